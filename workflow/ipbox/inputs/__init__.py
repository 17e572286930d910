"""Read what a researcher gives ipbox, and check it before any work starts.

A study takes minutes or hours, and a misread number would spoil it silently. So the readers here
accept files as people really save them, but refuse whatever is ambiguous. Each refusal is an
`InputError` that names the file, the line or key, what was found and what would do.

Start reading at `scenario.load`, which turns config files into a checked `Scenario`.

The config
    `layers` lays files and settings over one another, and remembers where each key was written.
    `schema` declares the keys, `fields` the kinds of value, and `families` a variable's entry.
Tables
    `text` turns a file into lines, cells and numbers. On it build `keyhole_table`, and `chains`
    and `samples`, which make a histogram of a sampler's output. `side_files` reads what the
    sampler wrote beside it.
Data as published
    `observed` replaces a file of samples or a spin pole by an ordinary entry, with the help of
    `units` and `poles`. `whole_rows` keeps the rows of a file that several variables share.
Orbits
    `orbit_file` reads a file of one of the `orbit_formats`, or an `mpc_orb`, into a `solution`.
    `derived` says what the results of the orbit's jobs add to a scenario. Jobs import these
    modules, so none of them may import pydantic or the config's modules.
`ipbox init`
    `fetch` downloads an orbit file, and `starter` writes the config of a new study.
"""
