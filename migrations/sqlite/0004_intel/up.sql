-- While a job runs, its worker keeps moving `due_at` ahead.
ALTER TABLE jobs ADD COLUMN is_running BOOLEAN NOT NULL DEFAULT FALSE;
CREATE INDEX jobs_by_repo ON jobs (repo_id);

-- `symbol_hash` is the SHA-256 of `path::qualified.name`, which may itself be too long for a key.
CREATE TABLE dismissed_symbols (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    symbol_hash TEXT NOT NULL,
    PRIMARY KEY (repo_id, symbol_hash)
);
