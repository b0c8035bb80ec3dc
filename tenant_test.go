package webhooksig

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// tenants looks up the tenant that the request's host names.
func tenants(t *testing.T, secrets map[string][]string, opts ...Option) *Verifier {
	v, err := NewTenantVerifier(Settlx, func(r *http.Request) (string, []string, error) {
		switch r.Host {
		case "gone":
			return r.Host, []string{testSecret}, fmt.Errorf("deleted: %w", ErrUnknownTenant)
		case "slow":
			return "", nil, context.DeadlineExceeded
		case "down":
			return r.Host, []string{testSecret}, io.ErrClosedPipe
		}
		return r.Host, secrets[r.Host], nil
	}, append(opts, atNow)...)
	require.NoError(t, err)
	return v
}

func tenantRequest(tenant, secret, body string) *http.Request {
	r := request(body, settlxHeaders(secret, body))
	r.Host = tenant
	return r
}

func TestTenantRefusals(t *testing.T) {
	var errs []error
	h := tenants(t, map[string][]string{"a": {testSecret}, "b": {"other"}, "blank": {testSecret, ""}}, collect(&errs)).Middleware(unreachable(t))
	for _, c := range []struct {
		tenant  string
		status  int
		kind    error
		message string
	}{
		{"b", 401, ErrSignatureMismatch, "Settlx"},
		{"who\n", 401, ErrUnknownTenant, `"who\n"`},
		{"gone", 401, ErrUnknownTenant, `"gone"`},
		{"down", 503, io.ErrClosedPipe, "looking up the secrets"},
		{"slow", 503, context.DeadlineExceeded, "looking up the secrets"},
		{"blank", 500, ErrConfig, `secrets[1] is empty, blank or all NUL bytes (tenant "blank")`},
	} {
		errs = nil
		assert.Equal(t, c.status, serve(h, tenantRequest(c.tenant, testSecret, "{}")).Code, c.tenant)
		require.Len(t, errs, 1)
		require.ErrorIs(t, errs[0], c.kind)
		require.ErrorContains(t, errs[0], c.message)
	}
}

func TestSecretsChangeWithoutARestart(t *testing.T) {
	secrets := map[string][]string{"a": {"new", "old"}}
	v := tenants(t, secrets)
	d, err := v.VerifyRequest(tenantRequest("a", "old", "{}"))
	require.NoError(t, err)
	assert.Equal(t, "a", d.Tenant())
	assert.Equal(t, 1, d.SecretIndex())

	secrets["a"] = []string{"new"}
	d, err = v.VerifyRequest(tenantRequest("a", "old", "{}"))
	require.ErrorIs(t, err, ErrSignatureMismatch)
	assert.Zero(t, d)
}

func TestLookupComesAfterTheHeadersAndBeforeTheBody(t *testing.T) {
	v := tenants(t, nil)
	var body endless
	r := streamed(nil, &body, -1)
	r.Host = "down"
	_, err := v.VerifyRequest(r)
	require.ErrorIs(t, err, ErrMissingHeader)

	r.Header = settlxHeaders(testSecret, "")
	_, err = v.VerifyRequest(r)
	require.ErrorIs(t, err, ErrUnavailable)
	assert.Zero(t, body.read)
}

func TestTenantVerifierMisuse(t *testing.T) {
	_, err := NewTenantVerifier(Settlx, nil)
	require.ErrorContains(t, err, "the lookup is nil")
	_, err = NewTenantVerifier(Scheme{}, nil)
	require.ErrorContains(t, err, "the Scheme is zero")
	_, err = tenants(t, nil).Verify([]byte("{}"), settlxHeaders("", "{}"))
	require.ErrorIs(t, err, ErrConfig)
	assert.ErrorContains(t, err, "use VerifyRequest")
}
