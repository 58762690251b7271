-- The commit that a reviewed head's diff was shown against. An approval is of that diff.
ALTER TABLE events ADD COLUMN base_id TEXT;
UPDATE events
SET base_id = (SELECT base_id FROM proposals WHERE repo_id = events.repo_id AND number = events.number)
WHERE kind = 'approved';

-- An operator names an agent's key without proof that it is theirs. The agent's first signature is that proof.
ALTER TABLE keys ADD COLUMN is_proven BOOLEAN NOT NULL DEFAULT TRUE;
UPDATE keys
SET is_proven = FALSE
WHERE identity_id IN (SELECT identity_id FROM agents)
    AND identity_id NOT IN (SELECT identity_id FROM pushes)
    AND identity_id NOT IN (SELECT actor_id FROM events);

-- `author_id` is whoever last wrote the title or the notes.
ALTER TABLE releases ADD COLUMN creator_id TEXT REFERENCES identities (id);
UPDATE releases SET creator_id = author_id;
ALTER TABLE assets ADD COLUMN uploader_id TEXT REFERENCES identities (id);

-- For search. Neither database folds the case of every script, so the hub fills this in when it opens.
ALTER TABLE repos ADD COLUMN folded_description TEXT;

CREATE INDEX events_by_reply ON events (repo_id, number, reply_to, position) WHERE reply_to IS NOT NULL;
