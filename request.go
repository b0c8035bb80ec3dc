package webhooksig

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
)

// VerifyRequest verifies r, and leaves r.Body readable from its start. It is
// for frameworks with handlers of their own; [HTTPStatus] gives the answer to
// an error.
//
// If the headers alone are refused, the body is not read. Otherwise it is read
// once, up to the limit of [WithBodyLimit]. A body that something else has
// already consumed is [ErrConfig].
func (v *Verifier) VerifyRequest(r *http.Request) (Delivery, error) {
	if v == nil || v.config.scheme == nil || r == nil {
		return Delivery{}, fmt.Errorf("%w: VerifyRequest needs a request, and a Verifier from a constructor", ErrConfig)
	}
	c := &v.config
	if _, err := c.checkHeaders(r.Header, new(envelope), nil); err != nil {
		return Delivery{}, err
	}
	if r.ContentLength > c.limit() {
		return Delivery{}, c.tooLarge()
	}
	verify, err := v.forRequest(r)
	if err != nil {
		return Delivery{}, err
	}
	body, err := c.readBody(r)
	if err != nil {
		return Delivery{}, err
	}

	d, err := verify(body, r.Header)
	// net/http reports a client that sends less than it announced as a read
	// error, so a short body that ends cleanly was read on this side. A chunked
	// one announces nothing, and shows only by being empty.
	consumed := int64(len(body)) < r.ContentLength || r.ContentLength < 0 && len(body) == 0
	if consumed && errors.Is(err, ErrSignatureMismatch) {
		return Delivery{}, c.consumed()
	}
	return d, err
}

func (c *config) consumed() error {
	return c.errorf(ErrConfig, "the request's body was already consumed; verify before anything reads or parses it")
}

// readBody reads r.Body, and replaces it with one that gives the same again.
func (c *config) readBody(r *http.Request) ([]byte, error) {
	if r.Body == nil {
		r.Body = http.NoBody
	}
	body, err := readUpTo(r.Body, c.limit(), r.ContentLength)
	var rest io.Reader = http.NoBody
	if err != nil {
		rest = failingReader{err} // so that a part cannot pass for the whole
	}
	r.Body = readCloser{io.MultiReader(bytes.NewReader(body), rest), r.Body}

	var outer *http.MaxBytesError
	switch {
	case err == nil:
		return body, nil
	case errors.Is(err, ErrBodyTooLarge):
		return nil, c.tooLarge()
	case errors.As(err, &outer):
		return nil, c.errorf(ErrBodyTooLarge, "an earlier handler set a limit of %d bytes", outer.Limit)
	case errors.Is(err, http.ErrBodyReadAfterClose):
		return nil, c.consumed()
	}
	return nil, c.errorf(ErrBodyRead, "after %d bytes: %w", len(body), readError{err})
}

// readUpTo reads all of src, or fails with ErrBodyTooLarge one byte past limit.
// With an error, it also returns what it has read.
//
// Memory follows the bytes received: announced, which the client chooses, can
// make a chunk smaller but never larger. The chunks are joined once, so that
// all allocations together stay within 2.5 times the body.
func readUpTo(src io.Reader, limit, announced int64) ([]byte, error) {
	const minChunk = 2 << 10
	chunks := make([][]byte, 0, 16)
	var total int64
	var err error
	for err == nil {
		size := min(max(minChunk, total/8), limit-total)
		if announced >= total {
			size = min(size, announced-total)
		}
		chunk := make([]byte, size+1) // one more, to meet the end or the excess
		n := 0
		for n < len(chunk) && err == nil {
			var more int
			more, err = src.Read(chunk[n:])
			n += more
		}
		chunks = append(chunks, chunk[:n:n])
		if total += int64(n); total > limit {
			err = ErrBodyTooLarge
		}
	}
	if err == io.EOF { // a wrapped EOF is a failure, as in io.ReadAll
		err = nil
	}
	if len(chunks) == 1 {
		return chunks[0], err
	}
	return slices.Concat(chunks...), err
}

type readCloser struct {
	io.Reader
	io.Closer
}

type failingReader struct{ err error }

func (r failingReader) Read([]byte) (int, error) { return 0, r.err }

// readError escapes a message of net/http, which can quote the request.
type readError struct{ err error }

func (e readError) Error() string { return quote(e.err.Error(), 96) }
func (e readError) Unwrap() error { return e.err }
