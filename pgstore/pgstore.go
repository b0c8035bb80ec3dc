// Package pgstore is a [webhooksig.Store] in PostgreSQL, for receivers that run
// as several replicas or must remember events across a restart.
//
// It works through your own [sql.DB], and imports no driver. Create the table
// with [Store.CreateSchema] or from [Schema], and call [Store.Purge] from time
// to time. The table is webhooksig_events, wherever the search_path finds it.
package pgstore

import (
	"context"
	"database/sql"
	_ "embed"
	"fmt"
	"time"

	"github.com/webhooksig/webhooksig"
)

//go:embed schema.sql
var schema string

// Schema returns the SQL that creates the table, for a migration tool. It is
// also in this package's schema.sql.
func Schema() string { return schema }

// A Store keeps events in PostgreSQL. It is safe for concurrent use. Leases and
// retention run on the database's clock, so the replicas' clocks do not matter.
type Store struct{ db *sql.DB }

var _ webhooksig.Store = (*Store)(nil)

// New returns a Store on db, without connecting. If db is nil, the error
// matches [webhooksig.ErrConfig].
func New(db *sql.DB) (*Store, error) {
	s := &Store{db}
	if err := s.check(); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Store) check() error {
	if s == nil || s.db == nil {
		return fmt.Errorf("%w: pgstore: a Store needs a database; use New", webhooksig.ErrConfig)
	}
	return nil
}

// schemaLock is "webhooks" in ASCII, as the key of an advisory lock.
const schemaLock = 0x776562686f6f6b73

// CreateSchema creates the table unless it is there. Replicas that start
// together can all call it. If the table is there, it takes no lock and needs
// no right to create.
func (s *Store) CreateSchema(ctx context.Context) error {
	if err := s.check(); err != nil {
		return err
	}
	if err := s.createSchema(ctx); err != nil {
		return fmt.Errorf("pgstore: creating the schema: %w", err)
	}
	return nil
}

func (s *Store) createSchema(ctx context.Context) error {
	var exists bool
	err := s.db.QueryRowContext(ctx, `SELECT to_regclass('webhooksig_events') IS NOT NULL`).Scan(&exists)
	if err != nil || exists {
		return err
	}
	tx, err := s.db.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	// IF NOT EXISTS alone fails when two sessions run it at once.
	if _, err := tx.ExecContext(ctx, `SELECT pg_advisory_xact_lock($1)`, int64(schemaLock)); err != nil {
		return err
	}
	if _, err := tx.ExecContext(ctx, schema); err != nil {
		return err
	}
	return tx.Commit()
}

// The insert decides on the row's latest version, under its lock. The second
// EXISTS sees the statement's snapshot, which can be older: it may miss that an
// event has just finished, which costs one more 409, but it cannot invent that.
const claimSQL = `
WITH claimed AS (
    INSERT INTO webhooksig_events AS e (key, holder, expires_at)
    VALUES ($1, $2, statement_timestamp() + $3::bigint * interval '1 microsecond')
    ON CONFLICT (key) DO UPDATE SET holder = excluded.holder, expires_at = excluded.expires_at
    WHERE e.expires_at <= statement_timestamp() OR e.holder = excluded.holder
    RETURNING 1
)
SELECT EXISTS (SELECT FROM claimed),
       EXISTS (SELECT FROM webhooksig_events WHERE key = $1 AND holder IS NULL AND expires_at > statement_timestamp())`

// Claim implements [webhooksig.Store], in one statement.
func (s *Store) Claim(ctx context.Context, key [32]byte, holder [16]byte, lease time.Duration) error {
	if err := s.check(); err != nil {
		return err
	}
	var claimed, finished bool
	switch err := s.db.QueryRowContext(ctx, claimSQL, key[:], holder[:], lease.Microseconds()).Scan(&claimed, &finished); {
	case err != nil:
		return fmt.Errorf("pgstore: %w", err)
	case claimed:
		return nil
	case finished:
		return webhooksig.ErrEventFinished
	}
	return webhooksig.ErrEventRunning
}

const finishSQL = `
INSERT INTO webhooksig_events (key, holder, expires_at)
VALUES ($1, NULL, statement_timestamp() + $2::bigint * interval '1 microsecond')
ON CONFLICT (key) DO UPDATE SET holder = NULL, expires_at = excluded.expires_at`

// Finish implements [webhooksig.Store].
func (s *Store) Finish(ctx context.Context, key [32]byte, retention time.Duration) error {
	_, err := s.exec(ctx, finishSQL, key[:], retention.Microseconds())
	return err
}

// Release implements [webhooksig.Store].
func (s *Store) Release(ctx context.Context, key [32]byte, holder [16]byte) error {
	_, err := s.exec(ctx, `DELETE FROM webhooksig_events WHERE key = $1 AND holder = $2`, key[:], holder[:])
	return err
}

const (
	purgeBatch = 1000
	purgeSQL   = `
DELETE FROM webhooksig_events WHERE key = ANY (ARRAY(
    SELECT key FROM webhooksig_events WHERE expires_at <= statement_timestamp()
    ORDER BY expires_at LIMIT $1 FOR UPDATE SKIP LOCKED
))`
)

// Purge deletes the rows that have expired, a thousand to a statement, and
// returns how many. With an error, that is how many it had deleted by then.
//
// An expired row is ignored in any case, so Purge only frees space. Any number
// of replicas can run it at once, and it waits for no claim.
func (s *Store) Purge(ctx context.Context) (deleted int64, err error) {
	for {
		n, err := s.exec(ctx, purgeSQL, purgeBatch)
		if deleted += n; n < purgeBatch {
			return deleted, err
		}
	}
}

// exec runs a statement, and returns how many rows it changed.
func (s *Store) exec(ctx context.Context, statement string, args ...any) (int64, error) {
	if err := s.check(); err != nil {
		return 0, err
	}
	result, err := s.db.ExecContext(ctx, statement, args...)
	if err != nil {
		return 0, fmt.Errorf("pgstore: %w", err)
	}
	return result.RowsAffected()
}
