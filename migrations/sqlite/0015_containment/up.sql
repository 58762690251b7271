-- The id of the one repo that a contained agent writes to. It outlasts that repo, so that the agent stays contained.
ALTER TABLE agents ADD COLUMN contained_to TEXT;
-- Whether a private repo in its scope has been deleted. Nobody can read that any more, but the agent may remember it.
ALTER TABLE agents ADD COLUMN has_lost_repo BOOLEAN NOT NULL DEFAULT FALSE;
