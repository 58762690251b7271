-- The id of the one repo that a contained agent writes to. It outlasts that repo, so that the agent stays contained.
ALTER TABLE agents ADD COLUMN contained_to TEXT;
-- Whether a private repo in its scope has been deleted. Nobody can read that any more, but the agent may remember it.
ALTER TABLE agents ADD COLUMN has_lost_repo BOOLEAN NOT NULL DEFAULT FALSE;
-- The numbers that the proposal's title and text said that it fixes when the revision was made, with spaces between.
ALTER TABLE revisions ADD COLUMN fixes TEXT NOT NULL DEFAULT '';
-- Whether the hub made it, by merging the proposal's branch in or by rebasing onto that.
ALTER TABLE revisions ADD COLUMN is_update BOOLEAN NOT NULL DEFAULT FALSE;
