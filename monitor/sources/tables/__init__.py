"""Reading files as plants save them.

Bytes come from a `feed`, become text (`text`), and are cut into cells (`delimited`, `jsonl`; `columnar`
where they are clean) under the `header` that `search` finds. A `table` is one file read that way. `tail`
chooses the file from a `listing`, by its `bookmarks`. `wide` and `long` make rows of the cells, with what
`survey` finds by looking ahead, and `source` puts it together.
"""
