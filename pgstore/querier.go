package pgstore

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"time"

	"github.com/webhooksig/webhooksig"
)

// A row is a *sql.Row or a pgx.Row.
type row = interface{ Scan(dest ...any) error }

// A querier runs a statement in a transaction, and returns the statement's one row. It
// lets the same code work with database/sql and with pgx.
type querier func(ctx context.Context, statement string, args ...any) row

// newQuerier adapts a transaction's QueryRowContext or QueryRow method.
func newQuerier[R row](queryRow func(context.Context, string, ...any) R) querier {
	return func(ctx context.Context, statement string, args ...any) row {
		return queryRow(ctx, statement, args...)
	}
}

// record marks key as finished, and returns the id of the transaction that did so. If the
// event is already finished or running, it returns ErrEventFinished or ErrEventRunning.
func (query querier) record(ctx context.Context, key [32]byte, retention, timeout time.Duration) (int64, error) {
	// The second statement locks the existing row, so it runs only if that row has expired
	// or cannot be seen.
	for _, statement := range []string{recordNewSQL, recordOverExpiredSQL} {
		result, err := query.write(ctx, statement, timeout, key[:], lockID(key), retention.Microseconds())
		if err != nil {
			return 0, err
		}
		if result.rows > 0 {
			return result.transactionID, nil
		}
		if err := query.checkFree(ctx, key); err != nil {
			return 0, err
		}
	}
	// The key looks free, so a transaction that has not committed must have its lock.
	return 0, webhooksig.ErrEventRunning
}

// recordRepeatable is like record, for an event that has no record.
func (query querier) recordRepeatable(ctx context.Context, timeout time.Duration) (int64, error) {
	result, err := query.write(ctx, recordNothingSQL, timeout)
	if err != nil || result.rows > 0 {
		return result.transactionID, err
	}
	var key [32]byte
	_, _ = rand.Read(key[:]) // Read never fails.
	result, err = query.write(ctx, recordExpiredSQL, timeout, key[:])
	return result.transactionID, err
}

// claim takes or renews holder's claim on key. If the event is finished, or another holder
// has it, claim returns ErrEventFinished or ErrEventRunning.
func (query querier) claim(ctx context.Context, key [32]byte, holder [16]byte, lease time.Duration) error {
	result, err := query.write(ctx, claimSQL, serverTimeout, key[:], lockID(key), holder[:], lease.Microseconds())
	if err != nil {
		return err
	}
	if result.rows > 0 {
		return nil
	}
	if err := query.checkFree(ctx, key); err != nil {
		return err
	}
	// The key looks free, so a transaction that has not committed must have its lock.
	return webhooksig.ErrEventRunning
}

// checkFree returns nil if key has no row, or only an expired one. Otherwise the error
// says why the key cannot be taken.
func (query querier) checkFree(ctx context.Context, key [32]byte) error {
	var state sql.NullString
	var mayBeUnconfirmed bool
	if err := query(ctx, stateSQL, key[:]).Scan(&state, &mayBeUnconfirmed); err != nil {
		return err
	}
	if !state.Valid {
		return nil
	}
	switch state.String {
	case "own":
		return misuse("this transaction has already recorded the event under this scope; " +
			"record it only once, and not inside Store.Once")
	case "finished":
		if mayBeUnconfirmed {
			return query.lockFinished(ctx, key, noTimeout)
		}
		return webhooksig.ErrEventFinished
	default:
		return webhooksig.ErrEventRunning
	}
}

// lockFinished returns ErrEventFinished if key is still finished, and nil if it is not. After
// ErrEventFinished, committing the transaction confirms that the key is durable.
func (query querier) lockFinished(ctx context.Context, key [32]byte, timeout time.Duration) error {
	locked, err := query.write(ctx, lockFinishedSQL, timeout, key[:])
	if err != nil {
		return err
	}
	if locked.rows > 0 {
		return webhooksig.ErrEventFinished
	}
	return nil
}

// A writeResult is the row that summarySQL returns.
type writeResult struct {
	rows          int64
	transactionID int64 // It is 0 if no row was written.
}

// write runs a statement that ends in summarySQL, which also sets the timeouts of the
// transaction. The statement's own arguments start at $2.
func (query querier) write(
	ctx context.Context, statement string, timeout time.Duration, args ...any,
) (writeResult, error) {
	args = append([]any{timeoutArgument(timeout)}, args...)
	var result writeResult
	var ignored sql.NullString // This is the value of setTimeoutsSQL.
	err := query(ctx, statement, args...).Scan(&result.rows, &result.transactionID, &ignored)
	return result, err
}

// exec runs a statement that returns no row.
func (query querier) exec(ctx context.Context, statement string) error {
	err := query(ctx, statement).Scan()
	// pgx has an error of its own for a missing row, but it wraps sql.ErrNoRows.
	if errors.Is(err, sql.ErrNoRows) {
		return nil
	}
	return err
}
