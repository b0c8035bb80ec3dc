package webhooksig

import (
	"cmp"
	"fmt"
	"time"
)

// A Delivery is a request that has been verified. The zero Delivery, which
// comes with every error, has nothing in it.
type Delivery struct {
	scheme      *scheme
	body        []byte
	time        time.Time
	secretIndex int
	tenant      string

	signedID             string
	idValues, typeValues []string // from headers; not authenticated
}

// Body returns the bytes that were verified. They are not a copy: while the
// Delivery is in use, do not change them.
func (d Delivery) Body() []byte { return d.body }

// Time returns the signed time in UTC, or the zero time if the scheme has none.
func (d Delivery) Time() time.Time { return d.time.UTC() }

// SecretIndex returns the index of the first secret that matched, or -1 for
// the zero Delivery. When the old one stops matching, a rotation is over.
func (d Delivery) SecretIndex() int {
	if d.scheme == nil {
		return -1
	}
	return d.secretIndex
}

// Tenant returns the name that the lookup of [NewTenantVerifier] gave, or "".
func (d Delivery) Tenant() string { return d.tenant }

// EventID returns the provider's id of the event, or "" if it has none. A
// numeric id keeps its exact digits. Each call reads the body anew.
//
// An id from the body is signed. One from a header is not, unless the scheme's
// documentation says so: whoever replays a delivery can change it.
func (d Delivery) EventID() string { return cmp.Or(d.authenticID(), soleValue(d.idValues)) }

// authenticID returns the event id if the MAC covers it.
func (d Delivery) authenticID() string {
	if d.scheme == nil || d.signedID != "" {
		return d.signedID
	}
	return jsonText(d.body, d.scheme.idField)
}

// EventType returns the provider's name for the kind of event, or "" if it has
// none. Each call reads the body anew. A type from a header is not signed.
func (d Delivery) EventType() string {
	if d.scheme == nil {
		return ""
	}
	return cmp.Or(jsonText(d.body, d.scheme.typeField), soleValue(d.typeValues))
}

// String describes the delivery for a log, without its body.
func (d Delivery) String() string {
	if d.scheme == nil {
		return "unverified delivery"
	}
	return fmt.Sprintf("%s delivery of %d bytes", d.scheme.name, len(d.body))
}
