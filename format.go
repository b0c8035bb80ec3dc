package webhooksig

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// This file parses the format strings of a Descriptor. It sees no request.

// The placeholders.
const (
	bodyPart   = "{body}"
	timePart   = "{t}"
	idPart     = "{id}"
	hexPart    = "{hex}"
	base64Part = "{base64}"
)

// parseSignedString cuts format into literal text and placeholders.
func parseSignedString(format string) (parts []string, err error) {
	for format != "" {
		n := strings.IndexAny(format, "{}")
		switch n {
		case -1:
			n = len(format)
		case 0:
			n = strings.IndexByte(format, '}') + 1
			if part := format[:n]; part != bodyPart && part != timePart && part != idPart {
				return nil, errors.New("SignedString may have braces only in {body}, {t} and {id}")
			}
		}
		parts, format = append(parts, format[:n]), format[n:]
	}
	return parts, nil
}

// encoded describes bytes written as text behind a label: "v1={hex}".
type encoded struct {
	label    string
	encoding string // hexPart or base64Part
}

func parseEncoded(format string) (encoded, bool) {
	for _, encoding := range []string{hexPart, base64Part} {
		if label, ok := strings.CutSuffix(format, encoding); ok {
			return encoded{label, encoding}, !strings.ContainsAny(label, "{}")
		}
	}
	return encoded{}, false
}

// strictBase64 has one spelling for each value.
var strictBase64 = base64.StdEncoding.Strict()

func (e encoded) encode(b []byte) string {
	if e.encoding == hexPart {
		return hex.EncodeToString(b)
	}
	return base64.StdEncoding.EncodeToString(b)
}

// A grammar describes the value of a signature header.
type grammar struct {
	format    string // as in the Descriptor
	separator string
	signature encoded
	timestamp string // the label of the timestamp; "" if it is elsewhere
}

func parseGrammar(format, separator string) (grammar, error) {
	g := grammar{format: format, separator: cmp.Or(separator, ",")}
	if g.separator != "," && g.separator != ";" && g.separator != " " {
		return grammar{}, fmt.Errorf(`the Separator must be ",", ";" or " ", not %q`, separator)
	}
	invalid := fmt.Errorf(`SignatureFormat %q must be one element like "v1={hex}" or "{base64}" `+
		`and at most one like "t={t}", with distinct labels, separated by %q`, format, g.separator)

	for element := range strings.SplitSeq(format, g.separator) {
		element = trimBlanks(element)
		label, isTime := strings.CutSuffix(element, timePart)
		signature, isSignature := parseEncoded(element)
		switch {
		case isTime && g.timestamp == "" && label != "":
			g.timestamp = label
		case isSignature && g.signature.encoding == "":
			g.signature, label = signature, signature.label
		default:
			return grammar{}, invalid
		}
		// A comma always ends an element, so a label can have one only at its end.
		if !isPrintable(label) || label == "," || strings.ContainsAny(strings.TrimSuffix(label, ","), "{}, ") {
			return grammar{}, invalid
		}
	}
	overlap := strings.HasPrefix(g.timestamp, g.signature.label) || strings.HasPrefix(g.signature.label, g.timestamp)
	if g.signature.encoding == "" || g.timestamp != "" && overlap {
		return grammar{}, invalid
	}
	return g, nil
}

// isPrintable reports whether s is all printable ASCII.
func isPrintable(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' })
}
