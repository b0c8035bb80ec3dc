package interop

import (
	"context"
	"database/sql"
	"log"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/webhooksig/webhooksig"
)

// The recipes for late events in docs/main-providers.md, with their test.

const lateEventsTable = `CREATE TABLE late_events (key bytea PRIMARY KEY, signature text NOT NULL, body bytea NOT NULL)`

func saveLate(db *sql.DB, lenient *webhooksig.Verifier) webhooksig.Option {
	return webhooksig.WithErrorHook(func(_ http.ResponseWriter, r *http.Request, err error) {
		if webhooksig.Reason(err) != "timestamp-too-old" {
			return
		}
		d, err := lenient.VerifyRequest(r)
		if err != nil {
			return
		}
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		key := d.Key("late")
		signature := strings.Join(r.Header.Values("X-HLD-Signature-256"), ",")
		_, err = db.ExecContext(ctx, `INSERT INTO late_events VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`,
			key[:], signature, d.Body())
		if err != nil {
			slog.Error("late webhook not saved", "event_id", d.EventID(), "err", err)
		}
	})
}

func savingLateEvents(db *sql.DB, secrets []string, logger *slog.Logger) (strict, weekLong *webhooksig.Verifier, _ error) {
	lenient, err := webhooksig.NewVerifier(webhooksig.HLD, secrets, webhooksig.WithTolerance(7*24*time.Hour))
	if err != nil {
		log.Fatal(err)
	}
	v, err := webhooksig.NewVerifier(webhooksig.HLD, secrets, saveLate(db, lenient), webhooksig.WithLogger(logger))
	return v, lenient, err
}

func handleLateEvent(
	ctx context.Context, lenient *webhooksig.Verifier, handle webhooksig.HandlerFunc, signature string, body []byte,
) error {
	d, err := lenient.Verify(body, http.Header{"X-Hld-Signature-256": {signature}})
	if err != nil {
		return err
	}
	return handle(ctx, d)
}

func TestPostgresSavesLateEventsAndNoForgery(t *testing.T) {
	eachRoute(t, func(t *testing.T, _ string, direct, route database) {
		direct.exec(onPage(t, "main-providers.md", lateEventsTable))
		v, lenient, err := savingLateEvents(route.DB, []string{secret}, slog.Default())
		require.NoError(t, err)
		handle := mustPay(t, route.store())
		url := serve(t, v.Handler(handle))

		send := func(id, secret string, age time.Duration) int {
			body := `{"id":"` + id + `","note":"27\" é","created_at":"` + time.Now().Add(-age).Format(time.RFC3339) + `"}`
			signature, err := webhooksig.Sign(webhooksig.HLD, []byte(body), secret)
			require.NoError(t, err)
			headers := http.Header{"Authorization": {"Basic hunter2"}, "Cookie": {"session=hunter2"}}
			headers.Add("X-HLD-Signature-256", "sha1=0") // A header can have several values.
			headers.Add("X-HLD-Signature-256", signature.Get("X-HLD-Signature-256"))
			status, err := post(t.Context(), http.DefaultClient, url, headers, strings.NewReader(body))
			require.NoError(t, err)
			return status
		}
		assert.Equal(t, 200, send("fresh", secret, 0))
		assert.Equal(t, 401, send("forged", "a guess", time.Hour))
		assert.Equal(t, 401, send("older than the retention", secret, 8*24*time.Hour))
		for range 2 {
			assert.Equal(t, 401, send("late", secret, time.Hour))
		}
		require.Equal(t, "1", direct.value(`SELECT count(*) FROM late_events`))
		assert.NotContains(t, direct.value(`SELECT e::text FROM late_events AS e`), "hunter2")
		assert.Equal(t, "1", direct.payments())

		var signature string
		var body []byte
		row := route.QueryRowContext(t.Context(), `SELECT signature, body FROM late_events`)
		require.NoError(t, row.Scan(&signature, &body))
		for range 2 {
			require.NoError(t, handleLateEvent(t.Context(), lenient, handle, signature, body))
		}
		assert.Equal(t, "2", direct.payments())
	})
}
