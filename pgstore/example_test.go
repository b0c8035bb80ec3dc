package pgstore_test

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/webhooksig/webhooksig"
	"github.com/webhooksig/webhooksig/pgstore"
)

// The examples that need a database are compiled but not run, because this module has no driver.

func ExampleSchema() {
	fmt.Print(pgstore.Schema())
	// Output:
	// CREATE TABLE IF NOT EXISTS webhooksig_events (
	//     key        bytea PRIMARY KEY CHECK (octet_length(key) = 32),
	//     holder     bytea CHECK (octet_length(holder) = 16), -- NULL once the event is finished
	//     expires_at timestamptz NOT NULL                     -- the end of the lease, or of the retention
	// );
	// CREATE INDEX IF NOT EXISTS webhooksig_events_expires_at ON webhooksig_events (expires_at);
	// COMMENT ON TABLE webhooksig_events IS 'webhooksig format 1';
}

func ExampleStore_Once() {
	// The program must also import a driver, such as github.com/jackc/pgx/v5/stdlib.
	db, err := sql.Open("pgx", os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	store, err := pgstore.New(db)
	if err != nil {
		log.Fatal(err)
	}
	if err := store.CreateSchema(context.Background()); err != nil {
		log.Fatal(err)
	}

	// The payment commits together with the record of the event, so it is saved exactly once.
	handle, err := store.Once("payments", func(ctx context.Context, tx *sql.Tx, d webhooksig.Delivery) error {
		// The column is bytea. For text or jsonb, pass string(d.Body()).
		_, err := tx.ExecContext(ctx, `INSERT INTO payments (event) VALUES ($1)`, d.Body())
		return err
	})
	if err != nil {
		log.Fatal(err)
	}

	v, err := webhooksig.NewVerifier(webhooksig.Settlx, []string{os.Getenv("WEBHOOK_SECRET")})
	if err != nil {
		log.Fatal(err)
	}
	http.Handle("/webhook", v.Handler(handle))
}

func ExampleRecord() {
	// The program must also import a driver, such as github.com/jackc/pgx/v5/stdlib.
	db, err := sql.Open("pgx", os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	db.SetConnMaxLifetime(time.Minute) // After a switchover, this replaces the read-only connections.

	handle := func(ctx context.Context, d webhooksig.Delivery) error {
		// Keep running if the client disconnects, but for no longer than a minute.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
		defer cancel()
		tx, err := db.BeginTx(ctx, nil)
		if err != nil {
			return fmt.Errorf("%w: %w", webhooksig.ErrUnavailable, err)
		}
		defer func() { _ = tx.Rollback() }()

		err = pgstore.Record(ctx, tx, "payments", d)
		switch {
		case err == nil:
			// The column is bytea. For text or jsonb, pass string(d.Body()).
			_, err = tx.ExecContext(ctx, `INSERT INTO payments (event) VALUES ($1)`, d.Body())
		case errors.Is(err, webhooksig.ErrEventFinished):
			err = nil // Commit the transaction of a duplicate too.
		}
		if err != nil {
			return err
		}
		err = tx.Commit()
		err = cmp.Or(err, ctx.Err()) // A cancelled commit can return nil.
		if err != nil {
			return fmt.Errorf("%w: %w", webhooksig.ErrUnavailable, err)
		}
		return nil
	}

	v, err := webhooksig.NewVerifier(webhooksig.Settlx, []string{os.Getenv("WEBHOOK_SECRET")})
	if err != nil {
		log.Fatal(err)
	}
	http.Handle("/webhook", v.Handler(handle))
}
