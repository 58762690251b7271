-- The hub fills it in when it starts.
ALTER TABLE repos RENAME COLUMN folded_description TO search_text;
UPDATE repos SET search_text = NULL;

-- A search reads these alone, until a repo matches.
DROP INDEX repos_by_visibility;
DROP INDEX repos_by_owner;
CREATE INDEX repos_by_visibility ON repos (visibility, updated_at, id, search_text);
CREATE INDEX repos_by_owner ON repos (owner_id, updated_at, id, search_text);
