package webhooksig

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The rows of the deduplication table are in internal/storetest, where they run
// on each store.

// spyStore records the calls to a MemoryStore, and fails those named in fail
// after they have taken effect.
type spyStore struct {
	MemoryStore
	fail  map[string]error
	calls []string
	key   [32]byte
	lives []time.Duration
}

func (s *spyStore) note(ctx context.Context, call string, err error) error {
	s.calls = append(s.calls, call)
	if _, ok := ctx.Deadline(); !ok {
		return errors.New("a call without a deadline")
	}
	return errors.Join(ctx.Err(), s.fail[call], err)
}

func (s *spyStore) Claim(ctx context.Context, key [32]byte, holder [16]byte, lease time.Duration) error {
	s.key, s.lives = key, append(s.lives, lease)
	return s.note(ctx, "claim", s.MemoryStore.Claim(ctx, key, holder, lease))
}

func (s *spyStore) Finish(ctx context.Context, key [32]byte, retention time.Duration) error {
	s.lives = append(s.lives, retention)
	return s.note(ctx, "finish", s.MemoryStore.Finish(ctx, key, retention))
}

func (s *spyStore) Release(ctx context.Context, key [32]byte, holder [16]byte) error {
	return s.note(ctx, "release", s.MemoryStore.Release(ctx, key, holder))
}

func TestAnUnreachableStoreGets503(t *testing.T) {
	for cause, calls := range map[error][]string{
		io.ErrClosedPipe:         {"claim", "release"}, // the claim may have been made
		context.DeadlineExceeded: {"claim"},            // the client has waited long enough
	} {
		var errs []error
		store := &spyStore{fail: map[string]error{"claim": cause}}
		w := serve(mustVerifier(t, Settlx, collect(&errs)).Middleware(Deduplicate(store, "")(unreachable(t))), settlxRequest("{}"))
		assert.Equal(t, 503, w.Code)
		assert.Equal(t, "Service Unavailable\n", w.Body.String())
		assert.Equal(t, calls, store.calls)
		require.Len(t, errs, 1)
		require.ErrorIs(t, errs[0], ErrUnavailable)
		require.ErrorIs(t, errs[0], cause)
	}
}

func TestAStoreThatFailsLateDoesNotChangeTheAnswer(t *testing.T) {
	for status, call := range map[int]string{204: "finish", 502: "release"} {
		var heard error
		v := mustVerifier(t, Settlx, WithErrorHook(func(w http.ResponseWriter, _ *http.Request, err error) {
			heard = err
			http.Error(w, "dropped", http.StatusTeapot)
		}))
		store := &spyStore{fail: map[string]error{call: io.ErrClosedPipe}}
		w := serve(v.Middleware(Deduplicate(store, "")(answer(status, new(int)))), settlxRequest("{}"))
		assert.Equal(t, status, w.Code)
		assert.Empty(t, w.Body.String())
		require.ErrorIs(t, heard, ErrUnavailable)
	}
}

func TestAHangUpDoesNotReachTheStore(t *testing.T) {
	var errs []error
	store := new(spyStore)
	ctx, hangUp := context.WithCancel(t.Context())
	hangUp()
	w := serve(mustVerifier(t, Settlx, collect(&errs)).Middleware(Deduplicate(store, "")(answer(200, new(int)))), settlxRequest("{}").WithContext(ctx))
	assert.Empty(t, w.Body.String())
	assert.Equal(t, []string{"claim", "finish"}, store.calls)
	assert.Empty(t, errs)
}

func TestLeaseAndRetention(t *testing.T) {
	var errs []error
	store := new(spyStore)
	store.clock = func() time.Time { return testNow }
	v, dedup := mustVerifier(t, Settlx, collect(&errs)), Deduplicate(store, "", WithLease(1500*time.Millisecond), WithRetention(time.Hour))
	copies := v.Middleware(dedup(unreachable(t)))
	serve(v.Middleware(dedup(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		assert.Equal(t, "2", serve(copies, settlxRequest("{}")).Header().Get("Retry-After"))
	}))), settlxRequest("{}"))
	assert.Equal(t, []time.Duration{1500 * time.Millisecond, 1500 * time.Millisecond, time.Hour}, store.lives)
	serve(copies, settlxRequest("{}"))
	assert.Empty(t, errs, "a duplicate is not an error")
}

func TestOneDeduplicateWrapsSeveralHandlers(t *testing.T) {
	v, dedup := mustVerifier(t, Settlx), Deduplicate(NewMemoryStore(), "")
	first := dedup(answer(201, new(int)))
	dedup(unreachable(t))
	assert.Equal(t, 201, serve(v.Middleware(first), settlxRequest("{}")).Code)
}

func TestDeduplicateMisuse(t *testing.T) {
	logged, v, store := captureLog(t), mustVerifier(t, Settlx), new(spyStore)
	with := func(store Store, opts ...DeduplicateOption) http.Handler {
		return v.Middleware(Deduplicate(store, "", opts...)(unreachable(t)))
	}
	handlers := map[string]http.Handler{
		"must sit inside Verifier.Middleware": Deduplicate(store, "")(v.Middleware(unreachable(t))),
		"nil handler":                         v.Middleware(Deduplicate(store, "")(nil)),
		"nil Store":                           with(nil),
		"the MemoryStore is nil":              with((*MemoryStore)(nil)),
		"WithLease: 0s is not positive":       with(store, WithLease(0), WithLease(1)),
		"WithRetention: -1s is not positive":  with(store, WithRetention(-time.Second)),
		"WithEventKey: the function is nil":   with(store, WithEventKey(nil)),
		"an option is zero":                   with(store, DeduplicateOption{}),
	}
	assert.Equal(t, 5, strings.Count(logged.String(), "will refuse every request"), "before the first request")
	for message, h := range handlers {
		logged.Reset()
		assert.Equal(t, 500, serve(h, settlxRequest("{}")).Code, message)
		assert.Contains(t, logged.String(), message)
	}
	assert.Empty(t, store.calls)
}

func TestWhatCountsAsTheAnswer(t *testing.T) {
	for name, c := range map[string]struct {
		handle func(http.ResponseWriter) error
		status int
		last   string
	}{
		"early hints, then a failure": {func(w http.ResponseWriter) error { w.WriteHeader(103); w.WriteHeader(500); return nil }, 500, "release"},
		"early hints, then nothing":   {func(w http.ResponseWriter) error { w.WriteHeader(103); return nil }, 200, "finish"},
		"a failure with a body":       {func(w http.ResponseWriter) error { http.Error(w, "no", 500); return nil }, 500, "release"},
		"a failure, then a flush":     {func(w http.ResponseWriter) error { w.WriteHeader(500); w.(http.Flusher).Flush(); return nil }, 500, "release"},
		"a flush, then a failure": {func(w http.ResponseWriter) error {
			defer w.WriteHeader(500)
			return http.NewResponseController(w).Flush()
		}, 200, "finish"},
		"a Flusher's flush, then a failure": {func(w http.ResponseWriter) error {
			w.(http.Flusher).Flush()
			w.WriteHeader(500)
			return nil
		}, 200, "finish"},
		"deadlines": {func(w http.ResponseWriter) error {
			c := http.NewResponseController(w)
			return errors.Join(c.SetReadDeadline(time.Time{}), c.SetWriteDeadline(time.Time{}), c.EnableFullDuplex())
		}, 200, "finish"},
		"a hijack": {func(w http.ResponseWriter) error {
			conn, _, err := http.NewResponseController(w).Hijack()
			if err != nil {
				return err
			}
			_, err = io.WriteString(conn, "HTTP/1.1 500 No\r\nContent-Length: 0\r\n\r\n")
			return errors.Join(err, conn.Close())
		}, 500, "release"},
	} {
		t.Run(name, func(t *testing.T) {
			captureLog(t) // net/http notes the superfluous WriteHeader
			store, done := new(spyStore), make(chan struct{})
			h := mustVerifier(t, Settlx).Middleware(Deduplicate(store, "")(http.HandlerFunc(
				func(w http.ResponseWriter, _ *http.Request) { assert.NoError(t, c.handle(w)) })))
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				defer close(done)
				h.ServeHTTP(w, r)
			}))
			defer server.Close()
			assert.Equal(t, c.status, post(t, server, "{}", false))
			<-done
			assert.Equal(t, []string{"claim", c.last}, store.calls)
		})
	}
}

// brokenWriter is a connection whose client has gone.
type brokenWriter struct{ *httptest.ResponseRecorder }

func (brokenWriter) FlushError() error { return io.ErrClosedPipe }

func TestAFlushOrHijackThatFailsIsNoAnswer(t *testing.T) {
	store := new(spyStore)
	mustVerifier(t, Settlx).Middleware(Deduplicate(store, "")(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		assert.ErrorIs(t, http.NewResponseController(w).Flush(), io.ErrClosedPipe)
		w.WriteHeader(500)
	}))).ServeHTTP(brokenWriter{httptest.NewRecorder()}, settlxRequest("{}"))
	serve(mustVerifier(t, Settlx).Middleware(Deduplicate(store, "")(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _, err := http.NewResponseController(w).Hijack()
		assert.ErrorIs(t, err, http.ErrNotSupported)
	}))), settlxRequest("{}"))
	assert.Equal(t, []string{"claim", "release", "claim", "finish"}, store.calls)
}
