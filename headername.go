package webhooksig

import (
	"math/bits"
	"net/http"
	"slices"
	"strings"
)

// The roles that a header can have in a scheme.
const (
	signatureRole = iota
	timestampRole
	idRole
	typeRole
	roles
)

// headerNames finds a scheme's headers in a request.
type headerNames struct {
	names     [2 * roles]string // by role, then the fallbacks by role; "" if unused
	canonical [2 * roles]string
	suspects  [256]uint8 // by fingerprint, a bit for each name that has it
}

// headerValues is indexed like headerNames.names.
type headerValues [2 * roles][]string

func newHeaderNames(names [2 * roles]string) headerNames {
	n := headerNames{names: names}
	for i, name := range names {
		if name != "" {
			n.canonical[i] = http.CanonicalHeaderKey(name)
			n.suspects[fingerprint(name)] |= 1 << i
		}
	}
	return n
}

// fingerprint is the same for every spelling of a name, and rules out most
// other names without a comparison.
func fingerprint(name string) uint8 {
	if name == "" {
		return 0
	}
	return uint8(len(name)&31)<<3 + name[len(name)-1]&31
}

// find collects the values of each role's header. It walks the whole map,
// because one that was filled by hand can spell a name in any letter case, and
// in more than one.
func (n *headerNames) find(h http.Header, found *headerValues) {
	for key, values := range h {
		for suspects := n.suspects[fingerprint(key)]; suspects != 0; suspects &= suspects - 1 {
			i := bits.TrailingZeros8(suspects)
			// Equal lengths keep EqualFold to ASCII: it would take the Kelvin sign for a K.
			if name := n.canonical[i]; key == name || len(key) == len(name) && strings.EqualFold(key, name) {
				if found[i] != nil {
					values = slices.Concat(found[i], values)
				}
				found[i] = values
			}
		}
	}
	for role := range roles {
		if found[roles+role] != nil && allBlank(found[role]) {
			found[role] = found[roles+role]
		}
	}
}
