"""What each rule of the workflow does: read its files, call the library, and write the result.

Every rule in `workflow/rules/` has one function here, with the rule's name. It takes a
`run.job.Job`, which holds the rule's files and its slice of the config. Start with `bounds.py`,
whose jobs lead from the scenario to each keyhole's maximum. `answer.py` leads on to the page.

Each function imports what it needs in its own body, for two reasons. A job is a fresh Python
process, which should load nothing that it does not use. And `run/code.py` follows those imports to
decide which jobs an edit reruns, so that a change to the search does not repeat a scan.
"""
