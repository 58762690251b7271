-- One row. The data folder's `hub.json` has the same id, so that neither is ever used with another's other half.
CREATE TABLE hub (
    id TEXT NOT NULL PRIMARY KEY
);

-- The last hour's registrations, by the network that each came from.
CREATE TABLE registrations (
    id TEXT NOT NULL PRIMARY KEY,
    network TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX registrations_by_network ON registrations (network);
