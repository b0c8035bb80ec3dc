package webhooksig

import (
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	// maxHeaderSize bounds all the values of one header together, and with
	// that the number of signatures.
	maxHeaderSize = 8 << 10

	// maxQuotedTime is enough to recognise a timestamp in a message, and too
	// little to show a signature that has run into it.
	maxQuotedTime = 14
)

// A signature is a decoded MAC.
type signature [sha256.Size]byte

// An envelope is what the headers claim, apart from the signatures.
type envelope struct {
	timestamp string    // as received
	time      time.Time // zero if no header holds a timestamp
	signedID  string    // "" if the scheme signs none

	idValues, typeValues []string // not authenticated
}

// readHeaders parses the headers that the scheme needs. It fills e, and appends
// at least one signature to room.
func (s *scheme) readHeaders(h http.Header, e *envelope, room []signature) (signatures []signature, err error) {
	var found headerValues
	s.headers.find(h, &found)
	e.idValues, e.typeValues = found[idRole], found[typeRole]

	if err = s.checkSize(signatureRole, found[signatureRole]); err != nil {
		return nil, err
	}
	if signatures, e.timestamp, err = s.readList(strings.Join(found[signatureRole], ","), room); err != nil {
		return nil, err
	}

	if s.headers.names[timestampRole] != "" {
		if e.timestamp, err = s.readSingle(timestampRole, found[timestampRole]); err != nil {
			return nil, err
		}
	}
	if s.hasHeaderTime() {
		if e.time, err = s.headerTime(e.timestamp); err != nil {
			return nil, err
		}
	}

	if s.signsID {
		if e.signedID, err = s.readSingle(idRole, found[idRole]); err != nil {
			return nil, err
		}
		// Nothing in "{id}{t}{body}" says where the id ends. Without this, the
		// start of a captured JSON body could be moved into the id, up to some
		// time that the body mentions, and the rest would verify as a new event.
		if strings.Contains(e.signedID, `"`) {
			return nil, s.headerError(ErrMalformedHeader, idRole, "has a quotation mark")
		}
	}
	return signatures, nil
}

// headerTime reads a timestamp that is part of the signed string. Its two ends
// must be plain to see: in "{id}{t}{body}", a lenient reading would let bytes
// move between the timestamp and its neighbours under the same MAC.
func (s *scheme) headerTime(text string) (time.Time, error) {
	var flaw string
	switch t, ok := parseTime(s.timeFormat, text); {
	case !ok:
		flaw = "is not " + s.timeFormat.describe()
	case s.timeFormat == RFC3339 && !hasWholeZone(text):
		flaw = "does not end in Z or an offset with minutes"
	case s.timeRunsOn && text[0] == '0':
		flaw = "has a leading zero"
	default:
		return t, nil
	}
	return time.Time{}, s.errorf(ErrMalformedHeader, "%s is %s, which %s", s.timestampName, quote(text, maxQuotedTime), flaw)
}

// readList reads the value of the signature header. Commas end elements in
// every grammar, because that is how HTTP joins repeated headers.
func (s *scheme) readList(list string, signatures []signature) (_ []signature, timestamp string, _ error) {
	g := &s.grammar
	var run, element, previous string
	var hasTime, hasLabel bool
	for run != "" || list != "" {
		if run == "" {
			run, list, _ = strings.Cut(list, ",")
		}
		element, run, _ = strings.Cut(run, g.separator)
		if element = trimBlanks(element); element == "" {
			continue
		}
		if value, ok := cutLabel(previous, element, g.signature.label); ok {
			hasLabel = true
			var mac signature
			if mac.decode(value, g.signature.encoding) {
				signatures = append(signatures, mac)
			}
		} else if value, ok := cutLabel(previous, element, g.timestamp); ok && g.timestamp != "" {
			if hasTime && value != timestamp {
				return nil, "", s.headerError(ErrMalformedHeader, signatureRole, "has two different timestamps")
			}
			timestamp, hasTime = value, true
		}
		previous = element
	}

	var flaw string
	switch {
	case !hasLabel:
		flaw = "has no signature"
	case len(signatures) == 0:
		flaw = "has no signature that decodes to 32 bytes"
	case g.timestamp != "" && !hasTime:
		flaw = "has no timestamp"
	default:
		return signatures, timestamp, nil
	}
	return nil, "", s.headerError(ErrMalformedHeader, signatureRole, flaw+"; the format is "+g.format)
}

// cutLabel returns what follows label. A label that ends in a comma, such as
// "v1,", has already been cut off as the previous element.
func cutLabel(previous, element, label string) (value string, ok bool) {
	if word, ok := strings.CutSuffix(label, ","); ok {
		return element, previous == word
	}
	return strings.CutPrefix(element, label)
}

// decode sets mac from text, and reports whether that was a whole MAC.
func (mac *signature) decode(text, encoding string) bool {
	if encoding == hexPart {
		if len(text) != hex.EncodedLen(len(mac)) {
			return false
		}
		_, err := hex.Decode(mac[:], []byte(text))
		return err == nil
	}
	if len(text) != strictBase64.EncodedLen(len(mac)) {
		return false
	}
	var buf [len(mac) + 1]byte // text without padding is one byte more
	n, err := strictBase64.Decode(buf[:], []byte(text))
	copy(mac[:], buf[:])
	return err == nil && n == len(mac)
}

// readSingle reads a required header that has one value.
func (s *scheme) readSingle(role int, values []string) (string, error) {
	if err := s.checkSize(role, values); err != nil {
		return "", err
	}
	value := soleValue(values)
	if value == "" {
		return "", s.headerError(ErrMalformedHeader, role, "is repeated with different values")
	}
	return value, nil
}

// soleValue returns the value that a header has, once or repeatedly. It
// returns "" if there is none or there are several.
func soleValue(values []string) (sole string) {
	for _, value := range values {
		switch value = unfold(trimBlanks(value)); {
		case sole == "":
			sole = value
		case value != "" && value != sole:
			return ""
		}
	}
	return sole
}

// unfold returns "a" for "a, a", which is what a proxy makes of a repeated
// header. Any other value is returned whole.
func unfold(value string) string {
	first, rest, more := strings.Cut(value, ",")
	if first = trimBlanks(first); first == "" {
		return value
	}
	for more {
		var next string
		if next, rest, more = strings.Cut(rest, ","); trimBlanks(next) != first {
			return value
		}
	}
	return first
}

// checkSize refuses a header that is over the limit, absent or blank.
func (s *scheme) checkSize(role int, values []string) error {
	size := len(values) - 1 // the commas that would join them
	for _, value := range values {
		size += len(value)
	}
	switch {
	case size > maxHeaderSize:
		return s.headerError(ErrMalformedHeader, role, "is over 8 KiB")
	case allBlank(values):
		return s.headerError(ErrMissingHeader, role, "is absent or blank")
	}
	return nil
}

func allBlank(values []string) bool {
	return !slices.ContainsFunc(values, func(value string) bool { return trimBlanks(value) != "" })
}

// trimBlanks drops the spaces and tabs around s.
func trimBlanks(s string) string {
	for s != "" && (s[0] == ' ' || s[0] == '\t') {
		s = s[1:]
	}
	for s != "" && (s[len(s)-1] == ' ' || s[len(s)-1] == '\t') {
		s = s[:len(s)-1]
	}
	return s
}

func (s *scheme) headerError(kind error, role int, flaw string) error {
	name := s.headers.names[role]
	if fallback := s.headers.names[roles+role]; fallback != "" {
		name += " (or " + fallback + ")"
	}
	return s.errorf(kind, "header %s %s", name, flaw)
}
