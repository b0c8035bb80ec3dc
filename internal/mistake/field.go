package mistake

import (
	"fmt"
	"slices"
	"strings"

	"github.com/webhooksig/webhooksig/internal/wire"
)

// AppendIfOddField appends a problem if a descriptor's field, such as "event.id", has a stray
// character or the syntax of another tool. A JSON key can be any text, so this is only a hint.
func AppendIfOddField(problems []string, name, field string) []string {
	keys := strings.Split(field, ".")
	isJSONPath := keys[0] == "$"
	isJSONPointer := strings.HasPrefix(field, "/")
	hasBrackets := strings.ContainsAny(field, "[]{}")
	switch {
	case isJSONPath, isJSONPointer, hasBrackets:
		const format = "%s is %+q, but a field is only keys and dots, as in event.id"
		return append(problems, fmt.Sprintf(format, name, field))
	case slices.ContainsFunc(keys, wire.HasPaddingOrQuotes):
		const format = "%s is %+q, which has white space or quotes around a key"
		return append(problems, fmt.Sprintf(format, name, field))
	default:
		return problems
	}
}
