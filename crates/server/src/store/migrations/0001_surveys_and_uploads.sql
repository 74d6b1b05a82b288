-- Store format 1. A released migration never changes: its checksum is in every store.
-- SQLite gets this text with its own name for byte strings.

CREATE TABLE surveys (
    -- Random, so that a deleted survey's uploads can never pass for a new one's.
    serial BIGINT PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    -- A triveil.v1.CreateSurveyRequest: the terms and the schedule.
    request BYTEA NOT NULL,
    created_ms BIGINT NOT NULL,
    -- A triveil.v1.Phase.
    phase BIGINT NOT NULL,
    -- 1 once the phase takes no more uploads, until the next one opens.
    closing BIGINT NOT NULL DEFAULT 0,
    -- When the phase ends at the latest; once the survey is over, when it ended.
    deadline_ms BIGINT NOT NULL,
    -- How many more uploads the phase can take.
    room BIGINT NOT NULL,
    enrolled BIGINT NOT NULL DEFAULT 0,
    participants BIGINT NOT NULL DEFAULT 0,
    reports BIGINT NOT NULL DEFAULT 0,
    -- A triveil.v1.Survey with only what the ends of phases found: digest, largest message, result.
    findings BYTEA NOT NULL,
    served_messages BIGINT NOT NULL DEFAULT 0,
    served_bytes BIGINT NOT NULL DEFAULT 0,
    -- 1 once its uploads are deleted.
    purged BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE uploads (
    survey BIGINT NOT NULL,
    phase BIGINT NOT NULL,
    -- The first 16 bytes of SHA-256(salt, handle).
    user_key BYTEA NOT NULL,
    -- Nothing for an enrolment, the row as it travels, or a triveil.v1.Report.
    body BYTEA NOT NULL,
    PRIMARY KEY (survey, phase, user_key)
);
