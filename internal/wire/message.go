package wire

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// These are the errors of [List.Read]. The text of each can follow the header's name.
var (
	ErrNoSignature          = errors.New("has no signature")
	ErrNoDecodableSignature = errors.New("has no signature that decodes to 32 bytes")
	ErrNoTimestamp          = errors.New("has no timestamp")
	ErrTwoTimestamps        = errors.New("has two different timestamps")
)

// String returns the header's names, as the descriptor spells them.
func (h *Header) String() string { return h.description }

// String returns the grammar's format, such as "t={t},v1={hex}".
func (l *List) String() string { return l.format }

// String returns the format, such as "v1={hex}".
func (l Labelled) String() string { return l.Label + string(l.Encoding) }

// String names the format in a message.
func (f TimeFormat) String() string {
	switch f {
	case UnixMilliseconds:
		return "Unix milliseconds"
	case RFC3339:
		return "an RFC 3339 time"
	case HTTPDate:
		return "an HTTP date"
	default:
		return "Unix seconds"
	}
}

// Hint returns a likely reason for which t is far from now, or "".
func (f TimeFormat) Hint(t time.Time) string {
	if HadNoZone(t) {
		return "it has no time zone, and was read as UTC"
	}
	return f.WrongUnit(t)
}

// HadNoZone reports whether t was parsed from a date that has no time zone.
func HadNoZone(t time.Time) bool { return t.Location() == assumedUTC }

// WrongUnit returns a hint if t makes sense only in the other Unix unit, and otherwise "".
func (f TimeFormat) WrongUnit(t time.Time) string {
	switch {
	case f == UnixSeconds && minMilliseconds <= t.Unix() && t.Unix() < 100*minMilliseconds:
		return "it looks like milliseconds, and this scheme counts seconds"
	case f == UnixMilliseconds && minMilliseconds/100 <= t.UnixMilli() && t.UnixMilli() < minMilliseconds/10:
		return "it looks like seconds, and this scheme counts milliseconds"
	default:
		return ""
	}
}

// NearMisses returns the names in headers that are not among own, but resemble one of
// them or some other signature or timestamp. The names are sorted.
func NearMisses(headers http.Header, own ...*Header) []string {
	words := []string{"signature", "hmac", "timestamp"}
	for _, header := range own {
		for _, name := range header.names() {
			words = append(words, strings.TrimPrefix(strings.ToLower(name), "x-"))
		}
	}

	var names []string
	for name := range headers {
		// A gateway may have turned svix-id into HTTP_SVIX_ID.
		dashed := strings.ReplaceAll(strings.ToLower(name), "_", "-")
		if containsAnyWord(dashed, words) && !isAmong(name, own) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func containsAnyWord(s string, words []string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(s, word) })
}

// Quotes are the quotation marks that a file, a shell or a word processor can put around a value.
const Quotes = "\"'`“”‘’"

// HasPaddingOrQuotes reports whether text starts or ends with padding or a quotation mark.
func HasPaddingOrQuotes(text string) bool {
	unpadded := strings.TrimFunc(text, IsPadding)
	return strings.Trim(unpadded, Quotes) != text
}

// Quote makes text from a request safe for a log. It escapes the text, puts it in
// quotation marks, and keeps at most n bytes of it.
func Quote(text string, n int) string {
	if len(text) > n {
		return strconv.QuoteToASCII(text[:n]) + "..."
	}
	return strconv.QuoteToASCII(text)
}

// Escape is [Quote] without the quotation marks, for a log that adds its own.
func Escape(text string, n int) string {
	if text == "" {
		return "" // This is the usual case, and then nothing is allocated.
	}
	quoted := Quote(text, n)
	closingMark := strings.LastIndexByte(quoted, '"')
	return quoted[1:closingMark] + quoted[closingMark+1:]
}
