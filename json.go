package webhooksig

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"unicode/utf8"
)

// This file finds one field of an authentic JSON body, in linear time, at any
// depth, and without allocating. On a valid document it agrees with
// encoding/json. It is not a validator: of a value that it passes over, it
// checks only that the strings end and the brackets balance.

// jsonText returns the string or the number at path, or "".
func jsonText(body []byte, path []string) string {
	if path == nil {
		return ""
	}
	value, _ := jsonField(body, path)
	if isJSONNumber(value) {
		return string(value)
	}
	s, _ := jsonString(value)
	return string(s)
}

// jsonField returns the undecoded value at path, or nil.
func jsonField(body []byte, path []string) (value []byte, isObject bool) {
	value, isObject = jsonMember(bytes.TrimPrefix(body, []byte(byteOrderMark)), path[0])
	for _, name := range path[1:] {
		value, _ = jsonMember(value, name)
	}
	return value, isObject
}

// jsonMember returns the last value that the object b has for name, or nil.
func jsonMember(b []byte, name string) (value []byte, isObject bool) {
	i := skipSpace(b, 0)
	if at(b, i) != '{' {
		return nil, false
	}
	if end := skipSpace(b, i+1); at(b, end) == '}' {
		i = end
	}
	for at(b, i) != '}' { // b[i] is the opening brace or a comma
		keyStart := skipSpace(b, i+1)
		keyEnd := skipString(b, keyStart)
		colon := skipSpace(b, keyEnd)
		start := skipSpace(b, colon+1)
		end := skipValue(b, start)
		i = skipSpace(b, end)
		if at(b, keyStart) != '"' || at(b, colon) != ':' || end == start || at(b, i) != ',' && at(b, i) != '}' {
			return nil, false
		}
		if keyEnd-keyStart >= len(name)+2 { // escapes only make a key longer
			if key, _ := jsonString(b[keyStart:keyEnd]); string(key) == name {
				value = b[start:end]
			}
		}
	}
	if skipSpace(b, i+1) != len(b) {
		return nil, false
	}
	return value, true
}

// at returns b[i], or 0 past the end.
func at(b []byte, i int) byte {
	if i < len(b) {
		return b[i]
	}
	return 0
}

func isJSONSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

// Each skip function returns the index after what starts at b[i]. If that does
// not end, the index is len(b) or more.

func skipSpace(b []byte, i int) int {
	for i < len(b) && isJSONSpace(b[i]) {
		i++
	}
	return i
}

func skipString(b []byte, i int) int {
	for i++; i < len(b) && b[i] != '"'; i++ {
		if b[i] == '\\' {
			i++
		}
	}
	return i + 1
}

func skipValue(b []byte, i int) int {
	switch at(b, i) {
	case '"':
		return skipString(b, i)
	case '{', '[':
		return skipNested(b, i)
	}
	for i < len(b) && b[i] != ',' && b[i] != '}' && !isJSONSpace(b[i]) {
		i++
	}
	return i
}

// skipNested skips an object or an array by counting the brackets outside
// strings. Nearly all of a large body passes through here.
func skipNested(b []byte, i int) int {
	depth, inString := uint64(0), uint64(0) // inString is 0 or 1
	for i < len(b) {
		var n int
		n, depth, inString = skipWords(b[i:], depth, inString)
		i += n
		// The value may end in the next bytes, or they have an escape.
		for stop := min(i+8, len(b)); i < stop; i++ {
			switch c := b[i]; {
			case c == '"':
				inString ^= 1
			case c == '\\':
				i++
			case inString == 1:
			case c == '{' || c == '[':
				depth++
			case c == '}' || c == ']':
				if depth--; depth == 0 {
					return i + 1
				}
			}
		}
	}
	return i
}

// skipWords does what skipNested's loop does, for eight bytes at a step, until
// the next eight have a backslash or could bring depth to zero.
func skipWords(b []byte, depth, inString uint64) (n int, _, _ uint64) {
	for ; n <= len(b)-8; n += 8 {
		word := binary.LittleEndian.Uint64(b[n : n+8])
		// Multiplying by ones adds to each byte all those before it.
		quoted := (flag(word, '"') + inString) * ones & ones
		braces := word | 0x20*ones // [ and ] become { and }
		opened := (flag(braces, '{') &^ quoted) * ones >> 56
		closed := (flag(braces, '}') &^ quoted) * ones >> 56
		if closed >= depth || flag(word, '\\') != 0 {
			break
		}
		depth, inString = depth+opened-closed, quoted>>56
	}
	return n, depth, inString
}

const ones = 0x0101010101010101

// flag returns a word with 1 in each byte where word has c, and 0 elsewhere.
func flag(word uint64, c byte) uint64 {
	const low = 0x7f * ones
	diff := word ^ uint64(c)*ones
	return ^(diff&low + low | diff) >> 7 & ones // the top bit stays clear only in a zero byte
}

// jsonString returns the text of a value that is a string. It allocates only
// for escapes and invalid UTF-8.
func jsonString(value []byte) ([]byte, bool) {
	if at(value, 0) != '"' {
		return nil, false
	}
	if s := value[1 : len(value)-1]; bytes.IndexByte(s, '\\') < 0 && utf8.Valid(s) {
		return s, true
	}
	var s string
	err := json.Unmarshal(value, &s)
	return []byte(s), err == nil
}

func isJSONNumber(value []byte) bool {
	if _, ok := parseDigits(value); ok {
		return true // the usual case, at a fraction of the cost
	}
	return (at(value, 0) == '-' || isDigit(at(value, 0))) && json.Valid(value)
}
