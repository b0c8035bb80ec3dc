// Package eventkey derives the keys under which a store remembers events.
//
// The keys are a stored format, which docs/duplicates.md describes under "The key".
// Changing any byte that is hashed here would make stores forget events.
package eventkey

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/webhooksig/webhooksig/internal/jsonfield"
)

// The formats. Each is the first part of a key, so keys of two formats never collide.
const (
	format1 = "webhooksig/1"
	format2 = "webhooksig/2"
	format3 = "webhooksig/3"
)

// An Event has everything that the keys of one delivery depend on.
type Event struct {
	Scope  string
	Scheme string
	Tenant string

	// Custom is the result of the function that was given to WithEventKey.
	Custom string

	// SignedID is the event id if the MAC covers it.
	SignedID string

	// HeaderID is the value of the scheme's id header. Whoever replays a delivery
	// can choose it, so it is only ever hashed together with the body.
	HeaderID string

	Body []byte

	// Repeatable is set if nothing identifies the event. No key is then stored.
	Repeatable bool

	// These fields come from the scheme's Descriptor.
	HasIDHeader   bool
	AttemptFields []string
	ReadsOldKeys  bool
}

// OldKeys returns the keys that earlier releases may have stored for an event that has no
// custom key. The delivery is a duplicate while any of them is finished.
func (e *Event) OldKeys() [][32]byte {
	var keys [][32]byte
	storesBodyKey := e.SignedID == "" && !e.Repeatable
	for _, row := range e.possibleRows() {
		if storesBodyKey && row == e.currentRow() {
			continue
		}
		// Two rows give the same key if the body has none of the attempt fields.
		key := e.bodyKey(row)
		if !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return keys
}

// Key returns the key that this release stores. Its cases, followed by those of
// currentRow, are the rows of the table in the docs.
func (e *Event) Key() [32]byte {
	switch {
	case e.Custom != "":
		return e.idKey("custom", e.Custom)
	case e.SignedID != "":
		return e.idKey("id", e.SignedID)
	default:
		return e.bodyKey(e.currentRow())
	}
}

// A bodyRow is one way to make a key from the body.
type bodyRow struct {
	format             string
	headerID           string
	omitsAttemptFields bool
}

// currentRow returns the row for a delivery that has no custom key and no signed id.
func (e *Event) currentRow() bodyRow {
	hasAttemptFields := len(e.AttemptFields) > 0

	// A delivery with an id header is a duplicate if its key without that header is
	// finished. A replayer could finish that old key by removing the header, and so have
	// later events dropped. A delivery without the header therefore gets a format that no
	// other delivery checks.
	mustAvoidOldKey := e.ReadsOldKeys && e.HasIDHeader && e.HeaderID == ""

	switch {
	case hasAttemptFields && mustAvoidOldKey:
		return bodyRow{format: format3, omitsAttemptFields: true}
	case hasAttemptFields:
		return bodyRow{format: format2, headerID: e.HeaderID, omitsAttemptFields: true}
	case mustAvoidOldKey:
		return bodyRow{format: format2}
	default:
		return bodyRow{format: format1, headerID: e.HeaderID}
	}
}

// possibleRows returns every row that the delivery would be in if its scheme had no signed
// id, with and without its id header and its attempt fields. A scheme can therefore gain
// any of those, or become repeatable, by a change of data alone.
func (e *Event) possibleRows() []bodyRow {
	rows := []bodyRow{{format: format1}}
	hasAttemptFields := len(e.AttemptFields) > 0
	if hasAttemptFields {
		rows = append(rows, bodyRow{format: format2, omitsAttemptFields: true})
	}

	switch {
	case e.HeaderID != "":
		rows = append(rows, bodyRow{format: format1, headerID: e.HeaderID})
		if hasAttemptFields {
			rows = append(rows, bodyRow{format: format2, headerID: e.HeaderID, omitsAttemptFields: true})
		}
	case e.HasIDHeader:
		rows = append(rows, bodyRow{format: format2})
		if hasAttemptFields {
			rows = append(rows, bodyRow{format: format3, omitsAttemptFields: true})
		}
	}
	return rows
}

func (e *Event) idKey(kind, id string) [32]byte {
	buffer := make([]byte, 0, 160) // Most keys fit, and then nothing is allocated.
	return sha256.Sum256(appendParts(buffer, format1, e.Scope, e.Scheme, e.Tenant, kind, id))
}

func (e *Event) bodyKey(row bodyRow) [32]byte {
	pieces := slices.Values([][]byte{e.Body})
	if row.omitsAttemptFields {
		pieces = jsonfield.Without(e.Body, e.AttemptFields)
	}

	digest := sha256.New()
	buffer := make([]byte, 0, 160)
	digest.Write(appendParts(buffer, row.format, e.Scope, e.Scheme, e.Tenant, "body", row.headerID))
	for piece := range pieces {
		digest.Write(appendLength(buffer, len(piece)))
		digest.Write(piece)
	}
	return [32]byte(digest.Sum(buffer))
}

// appendParts puts the length of each part before it, so that no part can run into the next.
func appendParts(buffer []byte, parts ...string) []byte {
	for _, part := range parts {
		buffer = appendLength(buffer, len(part))
		buffer = append(buffer, part...)
	}
	return buffer
}

func appendLength(buffer []byte, length int) []byte {
	return binary.BigEndian.AppendUint64(buffer, uint64(length)) //nolint:gosec // A length is never negative.
}
