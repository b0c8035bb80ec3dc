package interop

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/webhooksig/webhooksig"
	"github.com/webhooksig/webhooksig/webhooksigtest"
)

// A mall is a service for 200 SeloraX stores, built from the manual's recipes behind PgBouncer.
type mall struct {
	t        *testing.T
	db       database
	pooled   database
	dir      string // This has the log.
	registry *prometheus.Registry
	verifier *webhooksig.Verifier
}

func newMall(t *testing.T, driver string) *mall {
	m := &mall{t: t, dir: t.TempDir(), registry: prometheus.NewRegistry()}
	m.db, m.pooled = sharedCluster(t).behindPgBouncer(t, driver, poolerSettings[driver])
	m.db.exec(onPage(t, "main-providers.md", subscriptionsTable))
	m.db.exec(`INSERT INTO subscriptions
		SELECT store, 'whsec_' || topic || store FROM generate_series(1, 200) AS store, unnest('{orders,products}'::text[]) AS topic`)

	var err error
	m.verifier, err = seloraXVerifier(m.pooled.DB, withMetrics(m.registry, debugLogger(t, m.dir))...)
	require.NoError(t, err)
	return m
}

func storeEvent(store int, id string) string {
	return fmt.Sprintf(`{"event_id":%q,"event_topic":"order.created","store_id":%d}`, id, store)
}

func storeSecret(store int) string { return fmt.Sprint("whsec_orders", store) }

func (m *mall) request(body, secret string) *http.Request {
	return webhooksigtest.NewRequest(m.t, webhooksig.SeloraX, []byte(body), secret)
}

func respond(endpoint http.Handler, r *http.Request) int {
	w := httptest.NewRecorder()
	endpoint.ServeHTTP(w, r)
	return w.Code
}

type logLine struct{ Level, Msg, Tenant, Reason string }

func (m *mall) log() (lines []logLine) {
	text, err := os.ReadFile(filepath.Join(m.dir, "app.log"))
	require.NoError(m.t, err)
	for encoded := range bytes.Lines(text) {
		var line logLine
		require.NoError(m.t, json.Unmarshal(encoded, &line))
		lines = append(lines, line)
	}
	return lines
}

// counters returns each series, by its name and the values of its labels.
func counters(t *testing.T, registry *prometheus.Registry) map[string]float64 {
	families, err := registry.Gather()
	require.NoError(t, err)
	values := map[string]float64{}
	for _, family := range families {
		for _, metric := range family.GetMetric() {
			name := family.GetName()
			for _, label := range metric.GetLabel() {
				name += " " + label.GetValue()
			}
			values[strings.TrimSpace(name)] = metric.GetCounter().GetValue()
		}
	}
	return values
}

func TestPostgresTheLogNamesAStaleStoreAmongForgeries(t *testing.T) {
	m := newMall(t, "pgx")
	m.db.exec(`UPDATE subscriptions SET secret = secret || ' stale' WHERE store_id = 77`)
	endpoint := m.verifier.Handler(mustPay(t, m.pooled.store()))
	send := func(store int, id, secret string) int {
		return respond(endpoint, m.request(storeEvent(store, id), secret))
	}

	for store := 1; store <= 200; store++ {
		require.Equal(t, 401, send(13, "forged", "a guess"))
		require.Equal(t, 401, send(1000+store, "forged", "a guess"))
		if store != 77 {
			require.Equal(t, 200, send(store, "e1", storeSecret(store)))
		}
	}
	for i := range 19 {
		require.Equal(t, 401, send(13, "forged", "a guess"))
		require.Equal(t, 401, send(77, fmt.Sprint("e", i), storeSecret(77)))
	}

	// The page on troubleshooting says that a tenant with a wrong secret has refusals and no handled events.
	suspects := map[string]bool{}
	for _, line := range m.log() {
		if line.Reason == "signature-mismatch" {
			suspects[line.Tenant] = true
		}
	}
	require.Equal(t, map[string]bool{"13": true, "77": true}, suspects)
	for _, line := range m.log() {
		if line.Msg == "webhook event handled" {
			delete(suspects, line.Tenant)
		}
	}
	assert.Equal(t, map[string]bool{"77": true}, suspects)

	assert.Equal(t, map[string]float64{
		"webhook_errors_total signature-mismatch 13": 219,
		"webhook_errors_total signature-mismatch 77": 19,
		"webhook_errors_total unknown-tenant":        200,
		"webhook_unavailable_total":                  0,
	}, counters(t, m.registry))
}

func TestPostgresTheLogLeadsToExactlyTheEventsThatABugAcknowledged(t *testing.T) {
	m := newMall(t, "pgx")
	hasBug := false
	handle, err := m.pooled.store().Once("shop", func(ctx context.Context, tx *sql.Tx, d webhooksig.Delivery) error {
		if hasBug {
			return nil
		}
		return pay(ctx, tx, d)
	})
	require.NoError(t, err)
	shop := m.verifier.Handler(handle)
	settlx := newVerifier(t, webhooksig.Settlx, webhooksig.WithLogger(debugLogger(t, m.dir))).Handler(mustPay(t, m.pooled.store()))

	sendToStores := func(id string, count int) {
		for store := 1; store <= count; store++ {
			require.Equal(t, 200, respond(shop, m.request(storeEvent(store, id), storeSecret(store))))
		}
	}
	sendToSettlx := func() {
		r := webhooksigtest.NewRequest(t, webhooksig.Settlx, []byte(`{"eventId":"healthy"}`), secret)
		require.Equal(t, 200, respond(settlx, r))
	}

	sendToStores("before", 200)
	from := timeAsLogged()
	hasBug = true
	sendToStores("during", 50)
	sendToStores("before", 10)
	sendToSettlx()
	hasBug = false
	to := timeAsLogged()
	sendToStores("after", 200)
	require.Equal(t, "401", m.db.payments())

	operator := shell{t: t, dir: m.dir, env: []string{"DATABASE_URL=" + m.db.url}}
	operator.listKeys("shop", from, to)
	assert.Equal(t, strings.Repeat("DELETE 1\n", 50), operator.run(commandOnPage(t, "psql")))

	for range 2 {
		sendToStores("before", 200)
		sendToStores("during", 50)
		sendToStores("after", 200)
		sendToSettlx()
	}
	assert.Equal(t, "451", m.db.payments())
	assert.Equal(t, "50", m.db.value(`SELECT count(*) FROM payments WHERE event LIKE '%during%'`))
}

func TestPostgresNothingThatAStrangerSendsRaisesTheAlert(t *testing.T) {
	onPage(t, "receiving.md", "increase(webhook_unavailable_total[5m]) > 0")
	eachDriver(t, func(t *testing.T, driver string) {
		m := newMall(t, driver)
		endpoint := m.verifier.Handler(mustPay(t, m.pooled.store()))
		for _, id := range []string{
			"1.5", "1e999", "99999999999999999999", "9223372036854775807", "-1", `"\u0000"`, `"22 "`, `"022"`, `"x"`,
			"null", "[]", "22,", strings.Repeat("9", 1<<20),
		} {
			assert.Equal(t, 401, respond(endpoint, m.request(`{"store_id":`+id+`}`, "a guess")), "%.30s", id)
		}
		gone, disconnect := context.WithCancel(t.Context())
		disconnect()
		assert.Equal(t, 401, respond(endpoint, m.request(storeEvent(22, "e1"), "a guess").WithContext(gone)))
		empty := m.request("", "a guess")
		empty.ContentLength = -1
		assert.Equal(t, 500, respond(endpoint, empty))

		// Both spellings of a store's id name the same tenant, and every topic's secret counts.
		assert.Equal(t, 200, respond(endpoint, m.request(`{"event_id":"e1","store_id":22}`, "whsec_products22")))
		assert.Equal(t, 200, respond(endpoint, m.request(`{"event_id":"e1","store_id":"22"}`, "whsec_orders22")))
		assert.Equal(t, 401, respond(endpoint, m.request(`{"event_id":"e2","store_id":22}`, "whsec_orders31")))
		assert.Equal(t, "1", m.db.payments())
		assert.Zero(t, counters(t, m.registry)["webhook_unavailable_total"])
	})
}

func TestPostgresTheRecipeForTenantsInThePath(t *testing.T) {
	db, registry, mux := newShop(t), prometheus.NewRegistry(), http.NewServeMux()
	secretsOf := func(ctx context.Context, tenant string) ([]string, error) {
		var exists bool
		err := db.QueryRowContext(ctx, `SELECT lower($1) = 'acme'`, tenant).Scan(&exists)
		if !exists {
			return nil, err
		}
		return []string{secret}, nil
	}
	require.NoError(t, mountTenants(mux, secretsOf, mustPay(t, db.store()), withMetrics(registry, slog.Default())))

	for name, want := range map[string]int{"acme": 200, "%61cme": 200, "ACME": 401, "globex": 401, "%00": 401, "%ff": 401, "acme%0a": 401} {
		r := httptest.NewRequest(http.MethodPost, "/webhook/"+name, strings.NewReader("{}"))
		r.Header = signed(t, webhooksig.Settlx, []byte("{}"))
		assert.Equal(t, want, respond(mux, r), name)
	}
	assert.Equal(t, "1", db.payments())
	assert.Zero(t, counters(t, registry)["webhook_unavailable_total"])
}

func TestPostgresEachOutageRaisesTheAlertAndAHandlersBugDoesNot(t *testing.T) {
	m := newMall(t, "pgx")
	send := func(v *webhooksig.Verifier, handle webhooksig.HandlerFunc) (outages float64) {
		assert.Equal(t, 503, respond(v.Handler(handle), m.request(storeEvent(22, "e1"), storeSecret(22))))
		return counters(t, m.registry)["webhook_unavailable_total"]
	}
	store := m.pooled.store()
	ignoresAnError := mustTransact(t, store, func(ctx context.Context, tx *sql.Tx, _ webhooksig.Delivery) error {
		_, _ = tx.ExecContext(ctx, `SELECT 1/0`)
		return nil
	})
	assert.Zero(t, send(m.verifier, ignoresAnError))
	assert.Equal(t, []logLine{{Level: "ERROR", Msg: "webhook receiver fault", Tenant: "22", Reason: "handler"}}, m.log())

	m.db.exec(`DROP TABLE webhooksig_events`)
	assert.EqualValues(t, 1, send(m.verifier, mustPay(t, store)))
	assert.EqualValues(t, 2, send(m.verifier, mustOnce(t, store, doNothing)))

	m.db.exec(`DROP TABLE subscriptions`)
	assert.EqualValues(t, 3, send(m.verifier, doNothing))

	hung := newLink(t, hostOf(t, m.db.url))
	defer hung.closeAll()
	hung.isCut.Store(true)
	m.registry = prometheus.NewRegistry()
	v, err := seloraXVerifier(connect(t, "pgx", m.db.at(t, hung.address)).DB, withMetrics(m.registry, slog.Default())...)
	require.NoError(t, err)
	assert.EqualValues(t, 1, send(v, doNothing))
}

// Each driver has its own way to report that the request's context has cancelled a query.
func TestPostgresADisconnectDuringALookupIsNoOutage(t *testing.T) {
	eachDriver(t, func(t *testing.T, driver string) {
		db := newDatabase(t).with(driver, "")
		require.NoError(t, db.PingContext(t.Context()))
		reasons := make(chan string, 1)
		hook := webhooksig.WithErrorHook(func(_ http.ResponseWriter, _ *http.Request, err error) { reasons <- webhooksig.Reason(err) })
		request, disconnect := context.WithCancel(t.Context())
		defer disconnect()
		v, err := webhooksig.NewTenantVerifier(webhooksig.SeloraX, func(r *http.Request) (string, []string, error) {
			_, _ = io.Copy(io.Discard, r.Body) // net/http notices a disconnect only after the body.
			time.AfterFunc(100*time.Millisecond, disconnect)
			_, err := db.ExecContext(r.Context(), `SELECT pg_sleep(20)`)
			return "", nil, err
		}, hook)
		require.NoError(t, err)

		headers := signed(t, webhooksig.SeloraX, []byte("{}"))
		_, err = post(request, http.DefaultClient, serve(t, v.Handler(doNothing)), headers, strings.NewReader("{}"))
		require.ErrorIs(t, err, context.Canceled)
		assert.Equal(t, "disconnected", <-reasons)
	})
}
