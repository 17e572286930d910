#!/usr/bin/env bash
# Gives the jobs' environment the very ipbox that runs the workflow, from a clone or a wheel.
# It is looked up in each job, since the environment outlives an upgrade and can be shared.
set -euo pipefail
packages=$(python -c "import sysconfig; print(sysconfig.get_path('purelib'))")
cat >"$packages/ipbox.py" <<'PYTHON'
import os
import sys
from importlib.util import module_from_spec, spec_from_file_location

spec = spec_from_file_location("ipbox", os.path.join(os.environ["IPBOX_PACKAGE"], "__init__.py"))
sys.modules["ipbox"] = module_from_spec(spec)
spec.loader.exec_module(sys.modules["ipbox"])
PYTHON
