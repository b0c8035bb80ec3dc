package webhooksig

import (
	"errors"
	"fmt"
	"net/http"
)

// NewTenantVerifier returns a Verifier that looks up the secrets for each
// request: for many tenants on one endpoint, or for rotation without a restart.
// It serves [Verifier.Middleware] and [Verifier.VerifyRequest], but not
// [Verifier.Verify], which has no request.
//
// lookup runs after the headers have passed and before the body is read. It
// must be safe for concurrent use and must not read the body. It returns the
// tenant's stable name, which keeps its deduplication keys apart from all
// others ("" will do for a single tenant), and its secrets. No secrets, or an
// error that matches [ErrUnknownTenant], refuses the delivery. Any other error
// becomes [ErrUnavailable].
func NewTenantVerifier(
	scheme Scheme, lookup func(*http.Request) (tenant string, secrets []string, err error), opts ...Option,
) (*Verifier, error) {
	c, err := configure(scheme, inNewVerifier, opts)
	if err != nil {
		return nil, err
	}
	if lookup == nil {
		return nil, c.errorf(ErrConfig, "the lookup is nil")
	}
	return &Verifier{config: c, lookup: lookup}, nil
}

// forRequest returns the function that verifies under r's secrets.
func (v *Verifier) forRequest(r *http.Request) (func([]byte, http.Header) (Delivery, error), error) {
	if v.lookup == nil {
		return v.Verify, nil
	}
	c := &v.config
	tenant, secrets, err := v.lookup(r)
	if errors.Is(err, ErrUnknownTenant) || err == nil && len(secrets) == 0 {
		return nil, c.errorf(ErrUnknownTenant, "the lookup has no secret for %s", quote(tenant, maxQuotedName))
	}
	if err != nil {
		return nil, c.errorf(ErrUnavailable, "looking up the secrets: %w", err)
	}
	keys, err := c.newKeys(secrets)
	if err != nil {
		return nil, fmt.Errorf("%w (tenant %s)", err, quote(tenant, maxQuotedName))
	}
	return func(body []byte, headers http.Header) (Delivery, error) {
		d, err := c.verify(body, headers, keys)
		if err == nil {
			d.tenant = tenant
		}
		return d, err
	}, nil
}
