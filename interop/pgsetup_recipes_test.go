package interop

// This file is the first program of docs/postgresql.md. TestPostgresSetUpProgram runs it.

import (
	"context"
	"database/sql"
	"log"
	"log/slog"
	"net/http"
	"os"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib" // This import registers the driver "pgx".

	"github.com/webhooksig/webhooksig"
	"github.com/webhooksig/webhooksig/pgstore"
)

func main() {
	db, err := sql.Open("pgx", os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	db.SetMaxOpenConns(16)
	db.SetMaxIdleConns(16)

	store, err := pgstore.New(db)
	if err != nil {
		log.Fatal(err)
	}
	if err := store.CreateSchema(context.Background()); err != nil {
		log.Fatal(err)
	}
	go purgeHourly(store)

	// At the debug level, the log lists each handled event, so that you can run it again.
	logger := slog.New(slog.NewJSONHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelDebug}))
	secrets := []string{os.Getenv("WEBHOOK_SECRET")}
	v, err := webhooksig.NewVerifier(webhooksig.Settlx, secrets, webhooksig.WithLogger(logger))
	if err != nil {
		log.Fatal(err)
	}
	handle, err := store.Once("payments", saveEvent)
	if err != nil {
		log.Fatal(err)
	}

	mux := http.NewServeMux()
	mux.Handle("/webhook", v.Handler(handle))
	server := &http.Server{Addr: os.Getenv("LISTEN_ADDRESS"), Handler: mux, ReadTimeout: 30 * time.Second}
	log.Fatal(server.ListenAndServe())
}

// saveEvent is the handler. Its writes commit together with the record of the event.
func saveEvent(ctx context.Context, tx *sql.Tx, d webhooksig.Delivery) error {
	_, err := tx.ExecContext(ctx, `INSERT INTO events (type, body) VALUES ($1, $2)`, d.EventType(), d.Body())
	return err
}

// purgeHourly deletes the records that have expired.
func purgeHourly(store *pgstore.Store) {
	for {
		ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
		if _, err := store.Purge(ctx); err != nil {
			log.Print(err)
		}
		cancel()
		time.Sleep(time.Hour)
	}
}
