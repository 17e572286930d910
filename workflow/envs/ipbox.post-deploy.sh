#!/usr/bin/env bash
# Gives the jobs' environment the very ipbox that runs the workflow, from a clone or a wheel.
set -euo pipefail
packages=$(python -c "import sysconfig; print(sysconfig.get_path('purelib'))")
ln -sfn "$IPBOX_PACKAGE" "$packages/ipbox"
