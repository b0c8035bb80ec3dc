package webhooksig

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// docs/troubleshooting.md states these bounds.
func TestTheNumberOfTriesIsFixed(t *testing.T) {
	bodies, secrets := 0, 0
	doc := strings.Replace(indented(t, sampleEvent, " ")+"\r\n", "a.example", `\u0061`, 1)
	for range bodyRepairs([]byte(doc), 1<<20) {
		bodies++
	}
	for range secretRepairs(" 'whsec_a' ") {
		secrets++
	}
	assert.Equal(t, 6, secrets)
	assert.LessOrEqual(t, bodies*secrets+len(builtIns), 500)
	assert.Greater(t, bodies, 60, "the document takes every spelling")

	var tried []string
	for repaired := range secretRepairs("a") {
		tried = append(tried, repaired)
	}
	for repaired := range bodyRepairs([]byte("!"), 1) {
		tried = append(tried, string(repaired))
	}
	assert.Equal(t, []string{"a", "whsec_a", "a\n", "!", "!\n", "!\r\n", "\ufeff!"}, tried, "none twice, and none that failed")
}

func TestAFailedRepairProvesNothing(t *testing.T) {
	for sent, got := range map[string]string{"": `["<"]`, "\n": "[[1]]", "abc": "YWJj!"} {
		causes, _ := diagnose(t, Settlx, got, settlxHeaders(testSecret, sent), testSecret, WithBodyLimit(5))
		assert.Equal(t, []string{"unknown"}, causes, got)
	}
}

func TestRepairsStopAtTheLimit(t *testing.T) {
	zeros, list := strings.Repeat("0", 1000), "["+strings.Repeat(`1,`, 100)+"1]"
	for _, a := range []accident{
		{"body-gzip", zeros, gzipped(t, zeros)},
		{"body-reformatted", indented(t, list, "    "), list},
		{"body-reformatted", `"` + strings.Repeat(`\u003c`, 100) + `"`, `"` + strings.Repeat("<", 100) + `"`},
	} {
		h := settlxHeaders(testSecret, a.sent)
		causes, _ := diagnose(t, Settlx, a.got, h, testSecret, WithBodyLimit(int64(len(a.sent))))
		assert.Equal(t, []string{a.cause}, causes)
		causes, _ = diagnose(t, Settlx, a.got, h, testSecret, WithBodyLimit(int64(len(a.sent)-2)))
		assert.Equal(t, []string{"unknown"}, causes)
	}

	for repaired := range bodyRepairs([]byte("12345\n"), 5) {
		assert.Equal(t, "12345\n", string(repaired), "a body over the limit is not repaired")
	}
}

// Every spelling means what the document means, and two of them are what
// encoding/json writes.
func FuzzSpellings(f *testing.F) {
	for _, doc := range []string{sampleEvent, ` [ [ ] , { } , "\ud800\u0000\/" ] `, "1e999", "\"\xff\u2028\"", `{"":{"":[[0]]}}`} {
		f.Add([]byte(doc))
	}
	decode := func(t *testing.T, doc []byte) (value any) {
		decoder := json.NewDecoder(bytes.NewReader(doc))
		decoder.UseNumber()
		require.NoError(t, decoder.Decode(&value))
		return value
	}
	f.Fuzz(func(t *testing.T, doc []byte) {
		if !json.Valid(doc) || len(doc) > 500 {
			for repaired := range bodyRepairs(doc, 1000) {
				require.LessOrEqual(t, len(repaired), 2*max(1000, len(doc)))
			}
			return
		}
		want := decode(t, doc)
		var spellings []string
		for spelling := range jsonSpellings(doc, 1<<20) {
			require.Equal(t, want, decode(t, spelling))
			spellings = append(spellings, string(spelling))
		}
		var compact bytes.Buffer
		require.NoError(t, json.Compact(&compact, doc))
		assert.Contains(t, spellings, compact.String())
		assert.Contains(t, spellings, indented(t, compact.String(), "  "))
	})
}
