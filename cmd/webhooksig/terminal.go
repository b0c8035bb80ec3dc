package main

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A terminal prints lines of text, and all of the command's output goes through
// one. It escapes unprintable characters, so that text from a request cannot
// move the cursor or forge a line.
type terminal struct {
	w   io.Writer
	err error // the first write error, after which nothing is printed
}

// linef prints one formatted line, without trailing spaces.
func (t *terminal) linef(format string, args ...any) {
	if t.err != nil {
		return
	}
	line := escapeUnprintable(fmt.Sprintf(format, args...))
	line = strings.TrimRight(line, " ")
	_, t.err = io.WriteString(t.w, line+"\n")
}

// field prints one labelled line of a verdict.
func (t *terminal) field(label, text string) {
	t.linef("%-9s %s", label+":", text)
}

// paragraph prints an empty line, followed by lines.
func (t *terminal) paragraph(lines ...string) {
	t.linef("")
	for _, line := range lines {
		t.linef("%s", line)
	}
}

// escapeUnprintable replaces unprintable characters and invalid UTF-8 with Go's escapes.
func escapeUnprintable(text string) string {
	var escaped strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if r != utf8.RuneError && strconv.IsPrint(r) {
			escaped.WriteRune(r)
		} else {
			quoted := strconv.QuoteToASCII(text[:size])
			escaped.WriteString(strings.Trim(quoted, `"`))
		}
		text = text[size:]
	}
	return escaped.String()
}

var optionsToFlags = strings.NewReplacer(
	"webhooksig: ", "",
	"WithTolerance", "-tolerance",
	"WithURL", "-url",
	"WithEventID", "-id",
	"WithBodyLimit", "-body-limit",
	"WithVerifyToken", "-verify-token",
	"a time.Duration counts nanoseconds, so multiply it by time.Second", "write seconds as 300s, or minutes as 5m",
)

// withFlagNames rewords a message from the library, so that it names the
// command's flags instead of the library's options.
func withFlagNames(message string) string {
	return optionsToFlags.Replace(message)
}
