# The checked config of a screen, and what the frame needs to know of it.


include: "frame.smk"


import hashlib
from functools import cache

from ipbox.inputs.orbit_file import require_extra
from ipbox.inputs.screening import content_checksum, load_screen
from ipbox.run import terminal
from ipbox.run.config_sources import config_sources
from ipbox.run.guard import refuse_stale_file
from ipbox.storage.names import slug

SCREEN = explained(lambda: load_screen(config_sources(INVOCATION)))
if not USES_CONDA:
    explained(require_extra)

OUT = f"results/{slug(SCREEN.name)}"
FILES = SCREEN.files_by_key()
# The table is made again if a file comes or goes. Its commands hold the folder's path.
TABLE_CONFIG = {
    "until": SCREEN.until,
    "as_of": SCREEN.as_of,
    "files": hashlib.sha256(
        json.dumps([os.path.abspath(SCREEN.folder), *FILES]).encode()
    ).hexdigest(),
    "published": SCREEN.published and content_checksum(SCREEN.published),
}


def folder():
    """Return the folder of the screen's results. That is OUT, but behind a module's `prefix`."""
    return Path(rules.screen_page.output.page).parent


@cache
def check_run():
    """Refuse a run that would keep an outdated table. An orbit's record has its key against that."""
    if INTERNALS.plans_jobs():
        stored = Path(rules.screen_table.output.findings)
        refuse_stale_file(folder(), stored, TABLE_CONFIG, INTERNALS)
        if not IS_MODULE and not INTERNALS.is_dry_run():
            terminal.shorten(logger)
