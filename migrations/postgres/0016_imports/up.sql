-- The address of the project on another forge that a repo is copied from.
CREATE TABLE imports (
    repo_id TEXT NOT NULL PRIMARY KEY REFERENCES repos (id) ON DELETE CASCADE,
    source TEXT NOT NULL
);

-- `version` is the client's word for the state that it has sent in full. `fields` is JSON of the values that were
-- last imported, which tells a change at the source from one made here.
CREATE TABLE imported_threads (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    version TEXT NOT NULL,
    fields TEXT NOT NULL,
    PRIMARY KEY (repo_id, number)
);

-- `digest` is of the text that was last imported.
CREATE TABLE imported_entries (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    kind TEXT NOT NULL,
    source_id BIGINT NOT NULL,
    position INTEGER NOT NULL,
    digest TEXT NOT NULL,
    PRIMARY KEY (repo_id, number, kind, source_id)
);

ALTER TABLE pushes ADD COLUMN is_import BOOLEAN NOT NULL DEFAULT FALSE;
