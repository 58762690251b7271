ALTER TABLE identities ADD COLUMN kind TEXT NOT NULL DEFAULT 'person';
UPDATE identities SET kind = 'agent' WHERE id IN (SELECT identity_id FROM agents);

-- JSON, of the type that the job's kind names.
ALTER TABLE jobs ADD COLUMN payload TEXT NOT NULL DEFAULT 'null';
