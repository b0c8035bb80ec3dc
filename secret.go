package webhooksig

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"strings"
	"unicode"
)

// A key is the HMAC of one secret, for one goroutine at a time.
type key struct {
	mac     hash.Hash
	used    bool   // mac needs a Reset
	scratch []byte // so that a reused key allocates nothing
	secret  string // only to describe its flaws
}

// newKeys returns a key for each secret, or an error that matches ErrConfig.
func (s *scheme) newKeys(secrets []string) (keys []key, err error) {
	if len(secrets) == 0 {
		return nil, s.errorf(ErrConfig, "no secret was given")
	}
	keys = make([]key, len(secrets))
	for i, secret := range secrets {
		if keys[i], err = s.newKey(secret, i, len(secrets)); err != nil {
			return nil, err
		}
	}
	return keys, nil
}

// newKey returns the key for the i-th of n secrets.
func (s *scheme) newKey(secret string, i, n int) (key, error) {
	k, err := s.deriveKey(secret)
	if err != nil {
		return key{}, s.errorf(ErrConfig, "%s %w%s", secretName(i, n), err, secretFlaw("it", secret))
	}
	return k, nil
}

func (s *scheme) deriveKey(secret string) (_ key, err error) {
	raw := make([]byte, 0, 2*sha256.Size)
	switch text := strings.TrimPrefix(secret, s.secret.label); s.secret.encoding {
	case base64Part:
		raw, err = base64.StdEncoding.AppendDecode(raw, []byte(text))
	case hexPart:
		raw, err = hex.AppendDecode(raw, []byte(text))
	default:
		raw = append(raw, secret...)
	}
	if err != nil { // err is dropped: it can quote a byte of the secret
		return key{}, fmt.Errorf("does not have the form %s%s", s.secret.label, s.secret.encoding)
	}
	// HMAC pads a key with NUL bytes, so they alone are the empty key.
	if !bytes.ContainsFunc(raw, func(r rune) bool { return r != 0 && !isPadding(r) }) {
		return key{}, errors.New("is empty, blank or all NUL bytes")
	}

	defer func() {
		if reason := recover(); reason != nil { // a short key under GODEBUG=fips140=only
			err = fmt.Errorf("was refused: %v", reason)
		}
	}()
	return key{mac: hmac.New(sha256.New, raw), scratch: raw, secret: secret}, nil
}

const (
	byteOrderMark = "\ufeff"
	quotes        = "\"'`“”‘’"
)

// isPadding reports whether r is something that a file or a paste puts around
// a secret unseen.
func isPadding(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' }

func isUTF16(secret string) bool {
	return strings.HasPrefix(secret, "\xff\xfe") || strings.HasPrefix(secret, "\xfe\xff")
}

// secretFlaw returns a clause, to end a message with, on what surrounds the
// secret. It returns "" for a clean one.
func secretFlaw(name, secret string) string {
	var flaws []string
	if strings.HasPrefix(secret, byteOrderMark) || isUTF16(secret) {
		flaws = append(flaws, "a byte-order mark")
	}
	trimmed := strings.TrimFunc(secret, isPadding)
	if trimmed != strings.TrimPrefix(secret, byteOrderMark) {
		flaws = append(flaws, "white space")
	}
	if strings.Trim(trimmed, quotes) != trimmed {
		flaws = append(flaws, "quotes")
	}
	if flaws == nil || trimmed == "" {
		return ""
	}
	return "; " + name + " has " + strings.Join(flaws, " and ") + " around it"
}

// secretName names the i-th of n secrets in a message.
func secretName(i, n int) string {
	if n == 1 {
		return "the secret"
	}
	return fmt.Sprintf("secrets[%d]", i)
}

// mismatch returns the error for a delivery that no key has signed.
func (s *scheme) mismatch(keys []key) error {
	var flaws string
	for i, k := range keys {
		flaws += secretFlaw(secretName(i, len(keys)), k.secret)
	}
	return s.headerError(ErrSignatureMismatch, signatureRole, "has no signature that matches this body under any secret"+flaws)
}
