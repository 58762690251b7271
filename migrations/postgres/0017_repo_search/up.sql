-- The hub fills it in when it starts.
ALTER TABLE repos RENAME COLUMN folded_description TO search_text;
UPDATE repos SET search_text = NULL;
