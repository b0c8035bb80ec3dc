package webhooksig_test

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/webhooksig/webhooksig"
	"github.com/webhooksig/webhooksig/internal/storetest"
)

func settlxDelivery(t *testing.T, body string) Delivery {
	d, err := mustVerifier(t, Settlx).Verify([]byte(body), settlxHeaders(testSecret, body))
	require.NoError(t, err)
	return d
}

func TestOnceReleasesOnAPanic(t *testing.T) {
	var reported []string
	hook := WithOutcomeHook(func(_ context.Context, _ Delivery, o Outcome, err error) {
		reported = append(reported, fmt.Sprint(o, ": ", err))
	})
	store, d := NewMemoryStore(), settlxDelivery(t, "{}")
	assert.PanicsWithValue(t, "boom", func() {
		_ = mustOnce(t, store, "", func(context.Context, Delivery) error { panic("boom") }, hook)(t.Context(), d)
	})
	require.NoError(t, mustOnce(t, store, "", succeed, hook)(t.Context(), d))
	assert.Equal(t, []string{"failed: webhooksig: the handler panicked", "handled: <nil>"}, reported)
}

// mortalStore is one process's way to a shared store.
type mortalStore struct {
	Store
	dead atomic.Bool
}

func (s *mortalStore) Claim(ctx context.Context, key [32]byte, holder [16]byte, lease time.Duration) error {
	if s.dead.Load() {
		return io.ErrClosedPipe
	}
	return s.Store.Claim(ctx, key, holder, lease)
}

func TestOnceAndDeduplicateShareAStore(t *testing.T) {
	v, store, runs := mustVerifier(t, Settlx), NewMemoryStore(), 0
	handlers := []http.Handler{
		v.Middleware(Deduplicate(store, "a")(respondWith(200, &runs))),
		v.Handler(mustOnce(t, store, "a", func(context.Context, Delivery) error { runs++; return nil })),
	}
	for first, body := range []string{`{"eventId":1}`, "{}"} {
		assert.Equal(t, 200, serve(handlers[first], settlxRequest(body)).Code)
		assert.Equal(t, 200, serve(handlers[1-first], settlxRequest(body)).Code)
	}
	assert.Equal(t, 2, runs)
}

func TestOnceMisuse(t *testing.T) {
	captureLog(t)
	store := new(spyStore)
	for message, c := range map[string]struct {
		store  Store
		handle HandlerFunc
		opts   []DeduplicateOption
	}{
		"nil Store":                        {nil, succeed, nil},
		"the MemoryStore is nil":           {(*MemoryStore)(nil), succeed, nil},
		"WithCapacity":                     {NewMemoryStore(WithCapacity(0)), succeed, nil},
		"nil handler":                      {store, nil, nil},
		"WithLease: 0s is not positive":    {store, succeed, []DeduplicateOption{WithLease(0)}},
		"WithOutcomeHook: the hook is nil": {store, succeed, []DeduplicateOption{WithOutcomeHook(nil)}},
		"an option is zero":                {store, succeed, []DeduplicateOption{{}}},
	} {
		once, err := Once(c.store, "", c.handle, c.opts...)
		require.ErrorIs(t, err, ErrConfig)
		require.ErrorContains(t, err, message)
		assert.Nil(t, once)
	}
	require.ErrorIs(t, mustOnce(t, store, "", succeed)(t.Context(), Delivery{}), ErrConfig)
	assert.Empty(t, store.calls)
}

func TestOnceInsideItselfNamesTheCause(t *testing.T) {
	logged, v, store := captureLog(t), mustVerifier(t, Settlx), NewMemoryStore()
	inner := mustOnce(t, store, "a", succeed)
	for _, h := range []http.Handler{
		v.Handler(mustOnce(t, store, "a", inner)),
		v.Handler(mustOnce(t, store, "a", mustOnce(t, store, "between", inner))),
		v.Middleware(Deduplicate(store, "a")(Deduplicate(store, "a")(unreachable(t)))),
	} {
		logged.Reset()
		assert.GreaterOrEqual(t, serve(h, settlxRequest("{}")).Code, 500)
		assert.Contains(t, logged.String(), "an enclosing call with the same scope")
	}

	// With two stores there is no mistake, even if a duplicate is running in the inner one.
	d, twoStores := settlxDelivery(t, "{}"), mustOnce(t, NewMemoryStore(), "a", inner)
	require.NoError(t, store.Claim(t.Context(), d.Key("a"), [16]byte{1}, time.Hour))
	assert.Same(t, ErrEventRunning, twoStores(t.Context(), d))
	require.NoError(t, store.Release(t.Context(), d.Key("a"), [16]byte{1}))
	assert.NoError(t, twoStores(t.Context(), d))
}

func TestOnceShutdownWaitsOnHTTP1AfterADisconnect(t *testing.T) {
	started, disconnected, runs := make(chan struct{}), make(chan struct{}), 0
	h := mustVerifier(t, Settlx).Handler(mustOnce(t, NewMemoryStore(), "", func(ctx context.Context, _ Delivery) error {
		close(started)
		<-disconnected
		time.Sleep(50 * time.Millisecond)
		runs++
		return ctx.Err()
	}))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		context.AfterFunc(r.Context(), func() { close(disconnected) })
		h.ServeHTTP(w, r)
	}))
	defer server.Close()
	conn, err := net.Dial("tcp", server.Listener.Addr().String())
	require.NoError(t, err)
	require.NoError(t, settlxRequest("{}").Write(conn))
	<-started
	require.NoError(t, conn.Close())
	require.NoError(t, server.Config.Shutdown(t.Context()))
	assert.Equal(t, 200, serve(h, settlxRequest("{}")).Code)
	assert.Equal(t, 1, runs)
}

// A blockedHandler is an endpoint under Once whose handler waits until it is allowed to return.
type blockedHandler struct {
	endpoint     http.Handler
	started      chan struct{}
	requestEnded chan struct{} // It is closed when the first request's context ends.
	mayReturn    chan struct{}
	responded    chan struct{}
	runs         atomic.Int32
}

// ServeHTTP serves the first request.
func (b *blockedHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	defer close(b.responded)
	context.AfterFunc(r.Context(), func() { close(b.requestEnded) })
	b.endpoint.ServeHTTP(w, r)
}

func newBlockedHandler(t *testing.T) *blockedHandler {
	captureLog(t)
	b := &blockedHandler{
		started:      make(chan struct{}),
		requestEnded: make(chan struct{}),
		mayReturn:    make(chan struct{}),
		responded:    make(chan struct{}),
	}
	once := mustOnce(t, NewMemoryStore(), "", func(ctx context.Context, _ Delivery) error {
		if b.runs.Add(1) > 1 {
			return nil
		}
		close(b.started)
		<-b.mayReturn
		assert.NoError(t, ctx.Err(), "the handler's context")
		return ctx.Err()
	})
	b.endpoint = mustVerifier(t, Settlx).Handler(once)
	return b
}

// postEvent sends an event to server. The channel gets the status, or 0 if there is no response.
func postEvent(t *testing.T, server *httptest.Server) <-chan int {
	r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL, strings.NewReader("{}"))
	require.NoError(t, err)
	r.Header = settlxHeaders(testSecret, "{}")
	status := make(chan int, 1)
	go func() {
		defer close(status)
		response, err := server.Client().Do(r)
		if err == nil {
			status <- response.StatusCode
			_ = response.Body.Close()
		}
	}()
	return status
}

func TestOnceShutdownDoesNotWaitOnHTTP2AfterADisconnect(t *testing.T) {
	b := newBlockedHandler(t)
	server := httptest.NewUnstartedServer(b)
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()

	status := postEvent(t, server)
	<-b.started
	server.CloseClientConnections()
	<-b.requestEnded
	assert.Zero(t, <-status, "the event has not been acknowledged")

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	assert.NoError(t, server.Config.Shutdown(ctx))
	assert.Equal(t, 503, serve(b.endpoint, settlxRequest("{}")).Code, "the handler is still running")

	close(b.mayReturn)
	<-b.responded
	assert.Equal(t, 200, serve(b.endpoint, settlxRequest("{}")).Code)
	assert.EqualValues(t, 1, b.runs.Load())
}

func TestOnceCancellingBaseContextDoesNotStopTheHandler(t *testing.T) {
	b := newBlockedHandler(t)
	base, cancelBase := context.WithCancel(t.Context())
	defer cancelBase()
	server := httptest.NewUnstartedServer(b)
	server.Config.BaseContext = func(net.Listener) context.Context { return base }
	server.Start()
	defer server.Close()

	status := postEvent(t, server)
	<-b.started
	cancelBase()
	<-b.requestEnded
	close(b.mayReturn)
	assert.Equal(t, 200, <-status)
	assert.EqualValues(t, 1, b.runs.Load())
}

func TestOnceWarnsOfADurationThatWasMeantAsSeconds(t *testing.T) {
	logged := captureLog(t)
	mustOnce(t, NewMemoryStore(), "orders", succeed, WithLease(time.Second), WithRetention(time.Second))
	assert.Empty(t, logged.String())

	mustOnce(t, NewMemoryStore(), "orders", succeed, WithLease(60), WithRetention(86400))
	const line = `^.*level=WARN .* scope=orders problem="WithLease was given 60ns.*WithRetention was given 86.4µs.*\n$`
	assert.Regexp(t, line, logged.String())
}

func TestOnceLogsEachHandledEventWithItsKey(t *testing.T) {
	var logged bytes.Buffer
	logger := WithLogger(slog.New(slog.NewTextHandler(&logged, &slog.HandlerOptions{Level: slog.LevelDebug})))
	v := tenants(t, map[string][]string{"acme": {testSecret}}, logger)
	const body = `{"eventId":"evt_1"}`
	const start = `^time=\S+ level=DEBUG msg="webhook event handled" scheme=`
	deliverTwice := func(endpoint http.Handler) string {
		logged.Reset()
		mux := http.NewServeMux()
		mux.Handle("/{$}", endpoint)
		for range 2 {
			serve(mux, tenantRequest("acme", testSecret, body))
		}
		return logged.String()
	}
	line := func(parts ...string) string {
		key := documentedKey(append([]string{"webhooksig/1", "orders", "Settlx", "acme"}, parts...)...)
		return fmt.Sprintf(start+`Settlx route=\S+ scope=orders tenant=acme event_id=evt_1 key=%x\n$`, key)
	}

	handle := mustOnce(t, NewMemoryStore(), "orders", succeed)
	assert.Regexp(t, line("id", "evt_1"), deliverTwice(v.Handler(handle)))

	byOrder := WithEventKey(func(Delivery, http.Header) string { return "order_7" })
	outcomeHook := WithOutcomeHook(func(context.Context, Delivery, Outcome, error) {})
	handle = mustOnce(t, NewMemoryStore(), "orders", succeed, byOrder, outcomeHook)
	assert.Regexp(t, line("custom", "order_7"), deliverTwice(v.Middleware(http.HandlerFunc(
		func(_ http.ResponseWriter, r *http.Request) {
			d, _ := FromContext(r.Context())
			assert.NoError(t, handle(r.Context(), d))
		}))))

	handle = mustOnce(t, NewMemoryStore(), "orders", failWith(io.EOF))
	assert.NotContains(t, deliverTwice(v.Handler(handle)), "event handled")

	logged.Reset()
	repeatable := mustVerifier(t, Grafana, logger).Handler(mustOnce(t, NewMemoryStore(), "alerts", succeed))
	serve(repeatable, request("{}", mustSign(t, Grafana, []byte("{}"), testSecret)))
	assert.Regexp(t, start+`Grafana scope=alerts\n$`, logged.String())

	byDefault := captureLog(t)
	serve(mustVerifier(t, Settlx).Handler(mustOnce(t, NewMemoryStore(), "", succeed)), settlxRequest(body))
	assert.Empty(t, byDefault.String())
}

func TestOnceRunsDistinctEventsWithEqualBodiesTogether(t *testing.T) {
	const id = "X-Zendesk-Webhook-Invocation-Id"
	for _, pair := range [][2]Delivery{
		{signedDelivery(t, Zendesk, `{"id":12}`, id, "a"), signedDelivery(t, Zendesk, `{"id":12}`, id, "b")},
		{signedDelivery(t, Webflow, stockEvent), signedDelivery(t, Webflow, stockEvent)},
	} {
		store, runs := NewMemoryStore(), 0
		second := mustOnce(t, store, "", func(context.Context, Delivery) error { runs++; return nil })
		first := mustOnce(t, store, "", func(context.Context, Delivery) error { return second(t.Context(), pair[1]) })
		require.NoError(t, first(t.Context(), pair[0]))
		assert.Equal(t, 1, runs)
	}
}

func TestOnceStillCountsRowsOfFormat1(t *testing.T) {
	store, now := NewMemoryStore(), testNow
	store.SetClock(func() time.Time { return now })
	for name, call := range storetest.Calls(t, store) {
		t.Run(name, func(t *testing.T) {
			storetest.Format1(t, "testdata/copies/format1.jsonl", store, func() { now = now.AddDate(0, 0, 8) }, call)
		})
	}
}

// A storedRow is a line of format1.jsonl or format2.jsonl: a delivery, and what a
// release stored for it under the scope "vectors".
type storedRow struct {
	Scheme            Scheme
	Name              string // of a variant in format 1
	Secret, URL, Body string
	Now               int64
	Headers           [][2]string
	Key               string            // in format 1
	Keys              map[string]string // in format 2, by the names in releasedVariants
}

// delivery verifies the row under a variant of its scheme.
func (row storedRow) delivery(t *testing.T, change func(*Descriptor)) Delivery {
	sent := vector{URL: row.URL, Now: row.Now, Headers: row.Headers}
	scheme := variant(t, row.Scheme.Descriptor(), change)
	v, err := NewVerifier(scheme, []string{row.Secret}, sent.options()...)
	require.NoError(t, err)
	d, err := v.Verify([]byte(row.Body), sent.canonical())
	require.NoError(t, err)
	return d
}

func loadStoredRows(t *testing.T, file string) (rows []storedRow) {
	lines, err := os.ReadFile("testdata/copies/" + file)
	require.NoError(t, err)
	for line := range bytes.Lines(lines) {
		var row storedRow
		require.NoError(t, json.Unmarshal(line, &row))
		rows = append(rows, row)
	}
	require.NotEmpty(t, rows)
	return rows
}

func decodeKey(t *testing.T, text string) [32]byte {
	key, err := hex.DecodeString(text)
	require.NoError(t, err)
	return [32]byte(key)
}

func runsOn(t *testing.T, store Store, d Delivery) (ran bool) {
	handle := mustOnce(t, store, "vectors", func(context.Context, Delivery) error {
		ran = true
		return nil
	})
	require.NoError(t, handle(t.Context(), d))
	return ran
}

func storeWithFinished(t *testing.T, key [32]byte) Store {
	store := NewMemoryStore()
	require.NoError(t, store.Finish(t.Context(), key, time.Hour))
	return store
}

// releasedVariants are the changes with which commit 154c1d4 computed format2.jsonl.
var releasedVariants = map[string]func(*Descriptor){
	"built-in":       func(*Descriptor) {},
	"not repeatable": func(d *Descriptor) { d.RepeatableTypes = nil },
	"attempt field": func(d *Descriptor) {
		d.RepeatableTypes = nil
		d.AttemptFields = append(d.AttemptFields, "try")
	},
	"own id header": func(d *Descriptor) {
		d.EventID.Header = map[string]string{
			"Bitbucket": "X-Request-UUID",
			"Buildkite": "X-Buildkite-Request",
			"Recurly":   "recurly-notification-id",
		}[d.Name]
	},
}

func TestOnceStillCountsRowsOfFormat2(t *testing.T) {
	for _, row := range loadStoredRows(t, "format2.jsonl") {
		for name, text := range row.Keys {
			if row.Scheme == Linear && name == "attempt field" {
				continue // The upgrade notes say that this key cannot be reconstructed.
			}
			key := decodeKey(t, text)
			d := row.delivery(t, releasedVariants[name])
			assert.False(t, runsOn(t, storeWithFinished(t, key), d), "%s, %s: a finished row counts", row.Scheme, name)

			if d.Key("vectors") == key && !d.Repeatable() {
				continue
			}
			store := NewMemoryStore()
			assert.True(t, runsOn(t, store, d))
			err := store.Claim(t.Context(), key, [16]byte{1}, time.Hour)
			assert.NoError(t, err, "%s, %s: an old key is not written again", row.Scheme, name)

			store = NewMemoryStore()
			require.NoError(t, store.Claim(t.Context(), key, [16]byte{1}, time.Hour))
			assert.True(t, runsOn(t, store, d), "%s, %s: a running old key blocks nothing", row.Scheme, name)
		}
	}
}

func TestOnceKeepsTheOldKeysAfterEveryMoveBetweenRows(t *testing.T) {
	moves := []func(*Descriptor){
		func(d *Descriptor) { d.RepeatableTypes = []string{"*"} },
		func(d *Descriptor) {
			if d.AttemptFields == nil {
				d.AttemptFields = []string{"try"}
			}
		},
		func(d *Descriptor) {
			if d.EventID.Header == "" {
				d.EventID.Header = "Delivery"
			}
		},
		func(d *Descriptor) {
			if d.EventID.Field == "" && d.SignedString != "{id}.{t}.{body}" && d.Name != "Twitch" {
				d.EventID.Field = "try"
			}
		},
	}
	for _, row := range slices.Concat(loadStoredRows(t, "format1.jsonl"), loadStoredRows(t, "format2.jsonl")) {
		stored := row.Key + row.Keys["built-in"]
		if stored == "" || row.Name != "" {
			continue
		}
		row.Headers = append(row.Headers, [2]string{"Delivery", "77"})
		for chosen := range 1 << len(moves) {
			d := row.delivery(t, func(d *Descriptor) {
				d.ReadsFormat1Keys = true
				for i, move := range moves {
					if chosen>>i&1 == 1 {
						move(d)
					}
				}
			})
			store := storeWithFinished(t, decodeKey(t, stored))
			assert.False(t, runsOn(t, store, d), "%s, moves %04b", row.Scheme, chosen)
		}
	}
}

func TestOnceMakesMoreCallsOnlyForAKeyThatChanged(t *testing.T) {
	always := variant(t, acme(), func(d *Descriptor) { d.RepeatableTypes = []string{"*"} })
	counted := variant(t, acme(), func(d *Descriptor) { d.AttemptFields = []string{"try"} })
	custom := WithEventKey(func(Delivery, http.Header) string { return "k" })
	for _, c := range []struct {
		d    Delivery
		opts []DeduplicateOption
		want string
	}{
		{signedDelivery(t, Settlx, "{}"), nil, "claim finish"},
		{signedDelivery(t, GitHub, "{}"), nil, "claim finish"},
		{signedDelivery(t, Webflow, `{"triggerType":"form_submission"}`), nil, "claim finish"},
		{signedDelivery(t, counted, `{"try":1}`), nil, "claim finish"},
		{signedDelivery(t, always, "{}"), nil, ""},
		{signedDelivery(t, Webflow, stockEvent), nil, "claim release"},
		{signedDelivery(t, Webflow, stockEvent), []DeduplicateOption{custom}, "claim finish"},
		{signedDelivery(t, Zendesk, "{}"), nil, "claim release claim finish"},
	} {
		store := new(spyStore)
		require.NoError(t, mustOnce(t, store, "", succeed, c.opts...)(t.Context(), c.d))
		assert.Equal(t, c.want, strings.Join(store.calls, " "), c.d)
	}
	down := &spyStore{fail: map[string]error{"claim": io.EOF}}
	assert.ErrorIs(t, mustOnce(t, down, "", succeed)(t.Context(), signedDelivery(t, Zendesk, "{}")), ErrUnavailable)
}

func TestOnceFinishesNoOldKeyForAReplayWithoutTheIDHeader(t *testing.T) {
	for _, attemptFields := range [][]string{nil, {"try"}} {
		scheme := variant(t, acme(), func(d *Descriptor) {
			d.EventID.Header = "Delivery"
			d.AttemptFields = attemptFields
			d.ReadsFormat1Keys = true
		})
		const body = `{"try":1}`
		store := NewMemoryStore()
		assert.True(t, runsOn(t, store, signedDelivery(t, scheme, body)))
		assert.False(t, runsOn(t, store, signedDelivery(t, scheme, body)))
		assert.True(t, runsOn(t, store, signedDelivery(t, scheme, body, "Delivery", "a")))
		assert.True(t, runsOn(t, store, signedDelivery(t, scheme, body, "Delivery", "b")))
	}
}

func TestOnceWhenAnOldKeyCannotBeRead(t *testing.T) {
	logged := captureLog(t)
	down := &spyStore{fail: map[string]error{"claim": io.EOF}}
	assert.True(t, runsOn(t, down, signedDelivery(t, Webflow, stockEvent)), "a repeatable delivery runs")
	assert.Contains(t, logged.String(), "old key")

	err := mustOnce(t, down, "", succeed)(t.Context(), signedDelivery(t, Zendesk, "{}"))
	assert.ErrorIs(t, err, ErrUnavailable)
}

func TestOnceCanStopReadingOldKeysForEveryBuiltIn(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme Scheme) {
		fresh := variant(t, scheme.Descriptor(), func(d *Descriptor) { d.ReadsFormat1Keys = false })
		genuine := loadVectors(t, scheme)[0]
		v, err := NewVerifier(fresh, []string{genuine.Secret}, genuine.options()...)
		require.NoError(t, err)
		d, err := v.Verify([]byte(genuine.Body), genuine.canonical())
		require.NoError(t, err)

		store := new(spyStore)
		assert.True(t, runsOn(t, store, d))
		assert.NotContains(t, store.calls, "release")
	})
}
