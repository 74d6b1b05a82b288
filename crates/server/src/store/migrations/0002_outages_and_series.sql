-- Store format 2. A released migration never changes: its checksum is in every store.

-- One row, about the service as a whole.
CREATE TABLE service (
    id BIGINT PRIMARY KEY,
    -- When a replica last showed that it could take uploads, by the database's clock. 0 before the first time.
    heartbeat_ms BIGINT NOT NULL DEFAULT 0,
    -- The time between the last two heartbeats.
    gap_ms BIGINT NOT NULL DEFAULT 0,
    -- The public half of issuer-key.pem at the last start, to notice when it is replaced.
    issuer_key BYTEA
);
INSERT INTO service (id) VALUES (1);

-- The domain of an enrolment's handle, or of the home whose report this is. Otherwise empty.
--
-- In a ranked survey, user_key starts with 8 bytes of SHA-256(domain), so that a home's batch falls on few
-- pages. An enrolment's body there holds the noisy degree. A home's report has zeros for the user's key,
-- and a triveil.v1.PooledReport for its body.
ALTER TABLE uploads ADD COLUMN domain TEXT NOT NULL DEFAULT '';
CREATE INDEX uploads_by_domain ON uploads (survey, phase, domain) WHERE domain <> '';

-- What the operator has decided of a domain. See triveil.v1.Domain.
CREATE TABLE domains (
    name TEXT PRIMARY KEY,
    public_key BYTEA NOT NULL,
    max_accounts BIGINT NOT NULL,
    withdrawn BIGINT NOT NULL
);

CREATE TABLE withdrawn_handles (handle TEXT PRIMARY KEY);
