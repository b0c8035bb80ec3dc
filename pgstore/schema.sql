CREATE TABLE IF NOT EXISTS webhooksig_events (
    key        bytea PRIMARY KEY CHECK (octet_length(key) = 32),
    holder     bytea CHECK (octet_length(holder) = 16), -- NULL once the event is finished
    expires_at timestamptz NOT NULL                     -- the end of the lease, or of the retention
);
CREATE INDEX IF NOT EXISTS webhooksig_events_expires_at ON webhooksig_events (expires_at);
COMMENT ON TABLE webhooksig_events IS 'webhooksig format 1';
