package webhooksig

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"iter"
	"strings"
	"unicode/utf16"
)

// This file writes a valid JSON document as the common encoders would have, for
// Diagnose. The order of keys and the text of numbers stay as they are.

// A layout is the white space that an encoder puts between tokens.
type layout struct{ indent, afterComma, afterColon string }

var layouts = []layout{
	{},
	{afterComma: " ", afterColon: " "}, // Python
	{indent: "  ", afterColon: " "},
	{indent: "    ", afterColon: " "},
	{indent: "\t", afterColon: " "},
}

// An escaping is what an encoder escapes beyond what JSON requires.
type escaping struct{ html, nonASCII, slash bool }

var escapings = []escaping{
	{},                            // JavaScript
	{html: true},                  // Go, Rails
	{nonASCII: true},              // Python
	{nonASCII: true, slash: true}, // PHP
	{html: true, slash: true},
}

// jsonSpellings yields doc in each escaping and layout, with and without a
// final newline. It leaves out repeats, and what would be over limit.
func jsonSpellings(doc []byte, limit int64) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		seen := map[[sha256.Size]byte]bool{}
		for i := -1; i < len(escapings); i++ {
			escaped := doc // the first time round, as it is
			if i >= 0 {
				escaped = escapings[i].apply(doc, limit)
			}
			digest := sha256.Sum256(escaped)
			if escaped == nil || seen[digest] {
				continue
			}
			seen[digest] = true
			if !yield(escaped) {
				return
			}
			for _, l := range layouts {
				if out := l.apply(escaped, limit); out != nil && (!yield(out) || !yield(append(out, '\n'))) {
					return
				}
			}
		}
	}
}

// apply returns doc in this layout, or nil once that is over limit.
func (l layout) apply(doc []byte, limit int64) []byte {
	out := make([]byte, 0, len(doc)+1)
	depth := 0
	newline := func() {
		if l.indent != "" {
			out = append(append(out, '\n'), strings.Repeat(l.indent, depth)...)
		}
	}
	for i := skipSpace(doc, 0); i < len(doc); i = skipSpace(doc, i+1) {
		switch c := doc[i]; c {
		case '"':
			end := skipString(doc, i)
			out, i = append(out, doc[i:end]...), end-1
		case '{', '[':
			out = append(out, c)
			if next := skipSpace(doc, i+1); doc[next] == '}' || doc[next] == ']' {
				out, i = append(out, doc[next]), next
			} else {
				depth++
				newline()
			}
		case '}', ']':
			depth--
			newline()
			out = append(out, c)
		case ',':
			out = append(append(out, c), l.afterComma...)
			newline()
		case ':':
			out = append(append(out, c), l.afterColon...)
		default:
			out = append(out, c)
		}
		if int64(len(out)) > limit {
			return nil
		}
	}
	return out
}

// apply returns doc with its strings escaped this way, or nil once that is over
// limit.
func (e escaping) apply(doc []byte, limit int64) []byte {
	out := make([]byte, 0, len(doc))
	for {
		start := bytes.IndexByte(doc, '"')
		if start < 0 {
			return append(out, doc...)
		}
		end := skipString(doc, start)
		text, _ := jsonString(doc[start:end])
		out = append(out, doc[:start+1]...)
		for _, r := range string(text) {
			if out = e.appendRune(out, r); int64(len(out)) > limit {
				return nil
			}
		}
		out, doc = append(out, '"'), doc[end:]
	}
}

func (e escaping) appendRune(out []byte, r rune) []byte {
	if i := strings.IndexRune("\"\\\b\f\n\r\t/", r); i >= 0 && (r != '/' || e.slash) {
		return append(out, '\\', `"\bfnrt/`[i])
	}
	if r < ' ' || e.nonASCII && r > 0x7f || e.html && strings.ContainsRune("<>&\u2028\u2029", r) {
		for _, unit := range utf16.AppendRune(nil, r) {
			out = fmt.Appendf(out, `\u%04x`, unit)
		}
		return out
	}
	return append(out, string(r)...)
}
