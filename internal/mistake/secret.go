package mistake

import (
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/webhooksig/webhooksig/internal/wire"
)

const (
	byteOrderMark     = "\ufeff"
	utf16LittleEndian = "\xff\xfe" // the byte-order mark in that encoding
	utf16BigEndian    = "\xfe\xff"

	quotes        = wire.Quotes
	secretPrefix  = "whsec_"
	secretVersion = "v1,"
)

// maxSecrets bounds the number of guesses at a secret.
const maxSecrets = 14

// A Secret is a guess at the original secret.
type Secret struct {
	Text string

	// Mistakes are the mistakes that would explain the difference from Text.
	Mistakes []Kind
}

// Secrets returns guesses at the original secret. The first guess is secret itself,
// and no two guesses have the same text.
func Secrets(secret string) []Secret {
	var guesses secretGuesses
	bare := guesses.addRepairs(Secret{Text: secret})
	for _, text := range embeddedSecrets(bare.Text) {
		guesses.add(bare.undo(SecretEmbedded, text))
	}

	base64 := wire.Labelled{Encoding: wire.Base64}
	decoded, ok := base64.AppendKey(nil, bare.Text)
	if ok && len(decoded) > 0 {
		guesses.addRepairs(bare.undo(SecretInBase64, string(decoded)))
	} else {
		guesses.add(bare.undo(SecretHTMLEscaped, unescapeHTML.Replace(bare.Text)))
		guesses.add(bare.undo(SenderSecretHTMLEscaped, escapeHTML.Replace(bare.Text)))
	}
	return guesses[:min(len(guesses), maxSecrets)]
}

var (
	escapeHTML = strings.NewReplacer(
		"&", "&amp;",
		"<", "&lt;",
		">", "&gt;",
	)
	unescapeHTML = strings.NewReplacer(
		"&amp;", "&",
		"&lt;", "<",
		"&gt;", ">",
		"&quot;", `"`,
		"&#34;", `"`,
		"&#39;", "'",
		"&#039;", "'",
		"&#x27;", "'",
		"&apos;", "'",
	)
)

// undo returns the guess that s was original before the mistake. If original is the
// text that s already has, the mistake did not happen and is not recorded.
func (s Secret) undo(mistake Kind, original string) Secret {
	mistakes := s.Mistakes
	if original != s.Text && !slices.Contains(mistakes, mistake) {
		// Other guesses share the slice, so it must not be changed in place.
		mistakes = append(slices.Clone(mistakes), mistake)
		slices.Sort(mistakes)
	}
	return Secret{Text: original, Mistakes: mistakes}
}

type secretGuesses []Secret

// add adds s, unless an earlier guess has the same text.
func (g *secretGuesses) add(s Secret) {
	for _, earlier := range *g {
		if earlier.Text == s.Text {
			return
		}
	}
	*g = append(*g, s)
}

// addRepairs adds s and the guesses at its original. It returns s without padding
// and quotes.
func (g *secretGuesses) addRepairs(s Secret) Secret {
	g.add(s)

	unpadded := s.undo(SecretPadded, trimPadding(decodeUTF16(s.Text)))
	g.add(unpadded)

	unquoted := unpadded.undo(SecretQuoted, strings.Trim(unpadded.Text, quotes))
	bare := unquoted.undo(SecretPadded, trimPadding(unquoted.Text))
	g.add(bare)

	if bare.Text != "" {
		g.add(bare.undo(SecretPrefixRepeated, strings.TrimPrefix(bare.Text, secretPrefix)))
		g.add(bare.undo(SecretVersioned, strings.TrimPrefix(bare.Text, secretVersion)))
		g.add(bare.undo(SecretPrefixLost, secretPrefix+bare.Text))
		g.add(s.undo(SenderSecretNewline, s.Text+"\n"))
	}
	return bare
}

func trimPadding(s string) string {
	return strings.TrimFunc(s, wire.IsPadding)
}

// Suspicion says what looks wrong with a secret, as in "has quotes around it", or returns "".
// It shows no part of the secret, and finds nothing wrong with an ordinary passphrase.
func Suspicion(secret string) string {
	stray := surroundings(secret)
	switch {
	case IsPlaceholder(secret):
		return "looks like a placeholder that was never filled in"
	case stray != "":
		return "has " + stray + " around it"
	case isEmbedded(secret):
		return "seems to be inside other text, such as a JSON object, a list or a line with a comment"
	default:
		return ""
	}
}

// surroundings describes the stray characters around a secret, as in "white space
// and quotes". It returns "" if there are none, or if the secret is blank.
func surroundings(secret string) string {
	trimmed := trimPadding(secret)
	if trimmed == "" {
		return ""
	}
	var found []string
	if strings.HasPrefix(secret, byteOrderMark) || isUTF16(secret) {
		found = append(found, "a byte-order mark")
	}
	if trimmed != strings.TrimPrefix(secret, byteOrderMark) {
		found = append(found, "white space")
	}
	// A passphrase can have an apostrophe at one end.
	startsWithQuote := strings.TrimLeft(trimmed, quotes) != trimmed
	endsWithQuote := strings.TrimRight(trimmed, quotes) != trimmed
	if startsWithQuote && endsWithQuote {
		found = append(found, "quotes")
	}
	return strings.Join(found, " and ")
}

func isUTF16(s string) bool {
	return strings.HasPrefix(s, utf16LittleEndian) || strings.HasPrefix(s, utf16BigEndian)
}

// decodeUTF16 decodes text that starts with a UTF-16 byte-order mark, which is how
// PowerShell writes files. It returns any other text unchanged.
func decodeUTF16(s string) string {
	if !isUTF16(s) {
		return s
	}
	var order binary.ByteOrder = binary.LittleEndian
	if strings.HasPrefix(s, utf16BigEndian) {
		order = binary.BigEndian
	}
	encoded := []byte(s)
	units := make([]uint16, len(encoded)/2)
	for i := range units {
		units[i] = order.Uint16(encoded[2*i:])
	}
	return string(utf16.Decode(units))
}
