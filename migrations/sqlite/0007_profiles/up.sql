-- A profile's public repos, found without walking past its private ones.
CREATE INDEX repos_by_owner_and_visibility ON repos (owner_id, visibility, updated_at, id);
