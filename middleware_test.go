package webhooksig

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestHTTPStatus(t *testing.T) {
	for status, errs := range map[int][]error{
		200: {nil},
		400: {ErrBodyRead},
		401: {
			ErrMissingHeader, ErrMalformedHeader, ErrSignatureMismatch, ErrTimestampTooOld, ErrTimestampTooNew,
			ErrMalformedBody, ErrUnknownTenant,
		},
		413: {ErrBodyTooLarge},
		500: {ErrConfig, io.EOF},
		503: {ErrUnavailable, errors.Join(ErrSignatureMismatch, ErrUnavailable)},
	} {
		for _, err := range errs {
			assert.Equal(t, status, HTTPStatus(err), err)
		}
	}
}

// post sends body to a real server, in chunks if asked, and returns the status.
func post(t *testing.T, server *httptest.Server, body string, chunked bool) int {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL, strings.NewReader(body))
	require.NoError(t, err)
	r.Header = settlxHeaders(testSecret, body)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if chunked {
		r.ContentLength = -1
	}
	response, err := server.Client().Do(r)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	return response.StatusCode
}

func TestAConsumedBodyIsTheServersFault(t *testing.T) {
	for name, consume := range map[string]func(*http.Request) error{
		"read":   func(r *http.Request) error { _, err := io.ReadAll(r.Body); return err },
		"parsed": (*http.Request).ParseForm,
		"closed": func(r *http.Request) error { return r.Body.Close() },
	} {
		for _, http2 := range []bool{false, true} {
			if http2 && name == "closed" {
				continue // net/http's error for that is not exported, so it is a broken read
			}
			errs := make(chan error, 1)
			inner := mustVerifier(t, Settlx, WithErrorHook(func(_ http.ResponseWriter, _ *http.Request, err error) { errs <- err })).
				Middleware(unreachable(t))
			server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				assert.NoError(t, consume(r))
				inner.ServeHTTP(w, r)
			}))
			server.EnableHTTP2 = http2
			server.StartTLS()
			for _, chunked := range []bool{false, true} {
				assert.Equal(t, 500, post(t, server, "a=1&b=2", chunked), name)
				require.ErrorContains(t, <-errs, "already consumed", name)
			}
			server.Close()
		}
	}
}

func TestAPartlyConsumedBodyIsTheServersFault(t *testing.T) {
	r := settlxRequest("12345")
	_, err := r.Body.Read(make([]byte, 1))
	require.NoError(t, err)
	_, err = mustVerifier(t, Settlx).VerifyRequest(r)
	assert.ErrorIs(t, err, ErrConfig)
}

func TestWhatAClientCanDoToABody(t *testing.T) {
	server := httptest.NewServer(mustVerifier(t, Settlx, WithBodyLimit(10)).Middleware(http.HandlerFunc(
		func(_ http.ResponseWriter, r *http.Request) { assert.Equal(t, "1", r.PostFormValue("a")) })))
	defer server.Close()
	const chunked = "Transfer-Encoding: chunked\r\n\r\n"
	for rest, want := range map[string]int{
		"Content-Length: 3\r\n\r\na=1":                       200,
		chunked + "1\r\na\r\n2\r\n=1\r\n0\r\n\r\n":           200,
		"Content-Length: 3\r\n\r\na=2":                       401,
		"Content-Length: 0\r\n\r\n":                          401,
		chunked + "3\r\na=2\r\n0\r\n\r\n":                    401,
		"Content-Length: 4\r\n\r\na=1":                       400,
		chunked + "3\r\na=1\r\nzz\r\n":                       400,
		"Content-Length: 11\r\nExpect: 100-continue\r\n\r\n": 413,
		chunked + "b\r\na=1&b=12345\r\n0\r\n\r\n":            413,
	} {
		conn, err := net.DialTCP("tcp", nil, server.Listener.Addr().(*net.TCPAddr))
		require.NoError(t, err)
		_, err = fmt.Fprintf(conn, "POST / HTTP/1.1\r\nHost: a\r\nContent-Type: application/x-www-form-urlencoded\r\nX-Webhook-Signature: %s\r\n%s",
			settlxHeaders(testSecret, "a=1").Get("X-Webhook-Signature"), rest)
		require.NoError(t, errors.Join(err, conn.CloseWrite()))
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		require.NoError(t, err)
		assert.Equal(t, want, response.StatusCode, "%q", rest)
		require.NoError(t, errors.Join(response.Body.Close(), conn.Close()))
	}
}

func TestHookCanAnswer(t *testing.T) {
	for want, hook := range map[int]func(http.ResponseWriter){
		403: func(w http.ResponseWriter) { w.WriteHeader(403) },
		200: func(w http.ResponseWriter) { _, _ = w.Write(nil) },
		401: func(w http.ResponseWriter) { w.Header().Set("X-Seen", "1") },
	} {
		v := mustVerifier(t, Settlx, WithErrorHook(func(w http.ResponseWriter, _ *http.Request, _ error) { hook(w) }))
		w := serve(v.Middleware(unreachable(t)), request("{}", nil))
		assert.Equal(t, want, w.Code)
		assert.Equal(t, want == 401, w.Body.Len() > 0)
	}
}

func TestHookReadsTheBodyUpToTheLimit(t *testing.T) {
	var body []byte
	var readErr error
	h := mustVerifier(t, Settlx, WithBodyLimit(5), WithErrorHook(func(_ http.ResponseWriter, r *http.Request, _ error) {
		_, verified := FromContext(r.Context())
		assert.False(t, verified)
		body, readErr = io.ReadAll(r.Body)
	})).Middleware(unreachable(t))

	for _, headers := range []http.Header{nil, settlxHeaders("other", "12345")} { // before and after the read
		body = nil
		serve(h, request("12345", headers))
		require.NoError(t, readErr)
		assert.Equal(t, "12345", string(body))
	}
	serve(h, request("123456", nil))
	assert.Error(t, readErr)
}

func TestHookGetsARequestWithoutABodyAsItIs(t *testing.T) {
	v := mustVerifier(t, Settlx, WithErrorHook(func(_ http.ResponseWriter, r *http.Request, _ error) { assert.Nil(t, r.Body) }))
	assert.Equal(t, 401, serve(v.Middleware(unreachable(t)), &http.Request{}).Code)
}

func TestWithoutAHookOnlyOwnFaultsAreLogged(t *testing.T) {
	logged, v := captureLog(t), mustVerifier(t, Settlx)
	assert.Equal(t, 401, serve(v.Middleware(unreachable(t)), request("{}", nil)).Code)
	assert.Empty(t, logged.String())

	assert.Equal(t, 500, serve(v.Middleware(nil), settlxRequest("{}")).Code)
	assert.Contains(t, logged.String(), "nil handler")
	assert.Equal(t, 500, serve((*Verifier)(nil).Middleware(unreachable(t)), settlxRequest("{}")).Code)
}

func TestOnlyTheHandlerSeesTheDelivery(t *testing.T) {
	r, runs := settlxRequest("{}"), 0
	serve(mustVerifier(t, Settlx).Middleware(answer(200, &runs)), r)
	d, ok := FromContext(r.Context())
	assert.Equal(t, 1, runs)
	assert.False(t, ok)
	assert.Zero(t, d)
}
