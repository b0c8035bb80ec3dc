package webhooksig

import (
	"crypto/sha256"
	"encoding/binary"
	"net/http"
)

// key returns the name of an event in a Store.
//
// This is a stored format, described in docs/storage.md: a change would make
// stores forget every event. Each part is preceded by its length, so that none
// can run into the next.
func (d *deduplicator) key(delivery Delivery, headers http.Header) (key [sha256.Size]byte) {
	digest := sha256.New()
	var length [8]byte
	write := func(parts ...[]byte) {
		for _, part := range parts {
			digest.Write(binary.BigEndian.AppendUint64(length[:0], uint64(len(part))))
			digest.Write(part)
		}
	}
	write([]byte("webhooksig/1"), []byte(d.scope), []byte(delivery.scheme.name), []byte(delivery.tenant))

	var custom string
	if d.eventKey != nil {
		custom = d.eventKey(delivery, headers)
	}
	if custom != "" {
		write([]byte("custom"), []byte(custom))
	} else if id := delivery.authenticID(); id != "" {
		write([]byte("id"), []byte(id))
	} else {
		// The unsigned id keeps equal bodies apart. The body keeps a replayer,
		// who can choose that id, from using up another event's key.
		write([]byte("body"), []byte(soleValue(delivery.idValues)), delivery.body)
	}
	return [sha256.Size]byte(digest.Sum(nil))
}
