package webhooksig

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"iter"
	"slices"
	"strings"
	"unicode/utf16"
)

// This file lists the accidents that Diagnose knows. Each list has a fixed
// length and starts with its input unchanged.

// secretRepairs yields what secret may have been, with what happened to it.
func secretRepairs(secret string) iter.Seq2[string, []Finding] {
	const prefix = "whsec_"
	var (
		padded = Finding{CauseSecretWhitespace,
			"The secret has white space or a byte-order mark around it: store it as plain UTF-8 with nothing else, or trim it on loading."}
		senderPadded = Finding{CauseSecretWhitespace,
			"The sender's copy of the secret ends in a newline: set it there again without one."}
		quoted   = Finding{CauseSecretQuoted, "The secret has quotes around it: remove them where it is stored."}
		lost     = Finding{CauseSecretPrefix, "The secret has lost its whsec_ prefix, which is part of the key: put it back."}
		repeated = Finding{CauseSecretPrefix, "The secret has one whsec_ prefix too many: remove it."}
	)
	return func(yield func(string, []Finding) bool) {
		var seen []string
		more := true
		try := func(repaired string, findings ...Finding) {
			if more && !slices.Contains(seen, repaired) {
				seen, more = append(seen, repaired), yield(repaired, findings)
			}
		}
		trimmed := strings.TrimFunc(fromUTF16(secret), isPadding)
		unquoted := strings.Trim(trimmed, quotes)
		bare := strings.TrimFunc(unquoted, isPadding)

		var findings []Finding
		if trimmed != secret || bare != unquoted {
			findings = append(findings, padded)
		}
		try(secret)
		try(trimmed, padded)
		if unquoted != trimmed {
			findings = append(findings, quoted)
		}
		try(bare, findings...)
		if bare != "" {
			try(strings.TrimPrefix(bare, prefix), append(slices.Clip(findings), repeated)...)
			try(prefix+bare, append(slices.Clip(findings), lost)...)
			try(secret+"\n", senderPadded)
		}
	}
}

// fromUTF16 decodes text that starts with a UTF-16 byte-order mark, as
// PowerShell writes it. It returns any other unchanged.
func fromUTF16(s string) string {
	if !isUTF16(s) {
		return s
	}
	var order binary.ByteOrder = binary.LittleEndian
	if s[0] == 0xfe {
		order = binary.BigEndian
	}
	units := make([]uint16, len(s)/2)
	for i := range units {
		units[i] = order.Uint16([]byte(s[2*i : 2*i+2]))
	}
	return string(utf16.Decode(units))
}

// bodyRepairs yields what body may have been, with what happened to it. It
// builds one at a time, and none that is much over limit.
func bodyRepairs(body []byte, limit int64) iter.Seq2[[]byte, []Finding] {
	lf, crlf, bom := []byte("\n"), []byte("\r\n"), []byte(byteOrderMark)
	const raw = ": verify the bytes as they arrived, before anything parses, stores or prints them."
	return func(yield func([]byte, []Finding) bool) {
		more := yield(body, nil) && int64(len(body)) <= limit
		try := func(cause Cause, advice string, repair func() []byte) {
			if !more {
				return
			}
			if repaired := repair(); repaired != nil && !bytes.Equal(repaired, body) {
				more = yield(repaired, []Finding{{cause, advice}})
			}
		}
		for _, end := range [][]byte{lf, crlf} {
			try(CauseBodyNewline, "A newline was added to the end of the body"+raw, func() []byte { return bytes.TrimSuffix(body, end) })
			try(CauseBodyNewline, "The body has lost its final newline"+raw, func() []byte { return slices.Concat(body, end) })
		}
		try(CauseBodyBOM, "A byte-order mark was added to the body"+raw, func() []byte { return bytes.TrimPrefix(body, bom) })
		try(CauseBodyBOM, "The body has lost its byte-order mark"+raw, func() []byte { return slices.Concat(bom, body) })
		try(CauseBodyLineEndings, "The body's LF line endings became CRLF"+raw, func() []byte { return bytes.ReplaceAll(body, crlf, lf) })
		try(CauseBodyLineEndings, "The body's CRLF line endings became LF"+raw, func() []byte {
			return bytes.ReplaceAll(bytes.ReplaceAll(body, crlf, lf), lf, crlf)
		})
		for _, encoding := range []*base64.Encoding{base64.RawStdEncoding, base64.RawURLEncoding} {
			try(CauseBodyBase64, "The body is still in base64, as a gateway passed it on: decode it before verifying.", func() []byte {
				return orNil(encoding.AppendDecode(nil, bytes.TrimRight(body, "=\r\n")))
			})
		}
		try(CauseBodyGzip, "The body is still compressed with gzip, and was signed without: inflate it, under a limit, before verifying.",
			func() []byte { return inflate(body, limit) })

		if more && json.Valid(body) {
			for repaired := range jsonSpellings(body, limit) {
				if try(CauseBodyReformatted, "The body's JSON was written anew"+raw, func() []byte { return repaired }); !more {
					return
				}
			}
		}
	}
}

// inflate returns what body holds if it is gzip of at most limit bytes, or nil.
func inflate(body []byte, limit int64) []byte {
	r, err := gzip.NewReader(bytes.NewReader(body))
	if err != nil {
		return nil
	}
	return orNil(readUpTo(r, limit, -1))
}

func orNil(b []byte, err error) []byte {
	if err != nil {
		return nil
	}
	return b
}
