package pgstore

import (
	"context"
	"database/sql"
	"errors"

	"github.com/webhooksig/webhooksig"
)

// With synchronous replication, the server commits locally and then waits for its standbys.
// If a cancel request or a restart ends that wait, the rows become visible although a failover
// would lose them. So seeing an event's row is not enough to acknowledge a duplicate.
//
// Standbys receive the write-ahead log in order, so a later commit that they confirm also
// confirms every row that was visible to it. A commit waits for them only if its transaction
// has written to that log, so a duplicate locks the row that it found, and commits.

// mayBeUnconfirmedSQL is true if a row can be visible before it is as durable as the database
// was told to make it. A reload can change that at any time. It is also true on a standby,
// which cannot tell what the other standbys have.
const mayBeUnconfirmedSQL = `(current_setting('synchronous_standby_names') <> '' OR pg_is_in_recovery())`

// lockFinishedSQL locks the row of the key $2 if it is finished. This kind of lock is logged, but
// leaves the row as it is, and conflicts with neither another duplicate nor Finish.
var lockFinishedSQL = `WITH written AS (
    SELECT txid_current() AS id FROM webhooksig_events
    WHERE key = $2::bytea AND holder IS NULL AND expires_at > statement_timestamp()
    FOR KEY SHARE)` + summarySQL

// A repeatable event has no record, so one of the next two statements stands in for it. Each
// returns the id of the transaction.
var (
	// recordNothingSQL needs neither the table nor the right to write. It reports no row if
	// recordExpiredSQL must run instead, which is also so on a server that has turned read-only:
	// the failure of that statement is how a switchover is noticed.
	recordNothingSQL = `WITH written AS (
    SELECT txid_current() AS id
    WHERE NOT ` + mayBeUnconfirmedSQL + ` AND current_setting('default_transaction_read_only') = 'off')` + summarySQL

	// recordExpiredSQL inserts a row that has already expired, with the random key $2. An idempotent
	// handler writes nothing if it sees the rows of an unconfirmed commit, and this row makes sure
	// that its commit still waits.
	recordExpiredSQL = withSummary(`
INSERT INTO webhooksig_events (key, holder, expires_at) VALUES ($2::bytea, NULL, statement_timestamp())`)
)

// commit commits a transaction that began with ctx, and returns nil only if the commit is confirmed.
//
// When ctx ends, the driver cancels the COMMIT. If the server was waiting for a standby, it
// then reports success, with a warning that database/sql does not pass on.
func commit(ctx context.Context, tx *sql.Tx) error {
	err := tx.Commit()
	if ctx.Err() != nil {
		return newWaitError(ctx, "COMMIT, which runs any deferred triggers and then waits for any synchronous standby")
	}
	return err
}

// endEarly ends a transaction whose statements returned err. It commits the transaction of a
// duplicate, and returns ErrEventFinished only if that commit is confirmed.
func endEarly(ctx context.Context, tx *sql.Tx, err error) error {
	if !errors.Is(err, webhooksig.ErrEventFinished) {
		_ = tx.Rollback()
		return err
	}
	if commitErr := commit(ctx, tx); commitErr != nil {
		return commitErr
	}
	return err
}
