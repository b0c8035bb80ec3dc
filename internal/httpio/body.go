// Package httpio reads a request's body under a limit, and holds a response back.
package httpio

import (
	"errors"
	"io"
	"math/bits"
	"net/http"
)

// ErrTooLarge means that a body continued past its limit.
var ErrTooLarge = errors.New("over the limit")

// ReadUpTo reads all of src, or fails with [ErrTooLarge] one byte past limit. With an
// error, it also returns what it has read. announced is the request's ContentLength.
//
// The chunks are not joined, so that a body which is then refused is in memory only once.
func ReadUpTo(src io.Reader, limit, announced int64) (chunks [][]byte, total int64, err error) {
	for {
		chunk, err := readChunk(src, nextChunkSize(total, limit, announced))
		if len(chunk) > 0 {
			chunks = append(chunks, chunk)
			total += int64(len(chunk))
		}
		switch {
		case total > limit:
			return chunks, total, ErrTooLarge
		case err == io.EOF: //nolint:errorlint // A wrapped EOF is a failure, as in io.ReadAll.
			return chunks, total, nil
		case err != nil:
			return chunks, total, err
		}
	}
}

// nextChunkSize makes memory follow the bytes received. The client chooses announced,
// so that can make a chunk smaller but never larger.
func nextChunkSize(total, limit, announced int64) int64 {
	// At most an eighth of the memory is left unused. The allocator does not round up
	// a power of two.
	const minChunkSize = 2 << 10
	size := powerOfTwoAtMost(max(minChunkSize, total/8))

	// One byte more than what is left is enough to find the end, or an excess.
	left := limit - total
	if announced >= total {
		left = min(left, announced-total)
	}
	if left < size {
		return left + 1
	}
	return size
}

func powerOfTwoAtMost(n int64) int64 {
	return 1 << (bits.Len64(uint64(n)) - 1) //nolint:gosec // n is positive.
}

// readChunk reads size bytes, or fewer if src returns an error. Unlike io.ReadFull, it
// returns that error unchanged.
func readChunk(src io.Reader, size int64) ([]byte, error) {
	chunk := make([]byte, size)
	filled := 0
	for filled < len(chunk) {
		n, err := src.Read(chunk[filled:])
		filled += n
		if err != nil {
			return chunk[:filled:filled], err
		}
	}
	return chunk, nil
}

// Replay returns a body that gives the chunks and then err, so that a part of a body
// cannot pass for the whole. Closing it closes original.
func Replay(chunks [][]byte, err error, original io.Closer) io.ReadCloser {
	if err == nil {
		err = io.EOF
	}
	return &replay{Closer: original, chunks: chunks, finalErr: err}
}

type replay struct {
	io.Closer
	unread   []byte // This is the rest of the current chunk.
	chunks   [][]byte
	finalErr error
}

func (r *replay) Read(b []byte) (int, error) {
	for len(r.unread) == 0 {
		if len(r.chunks) == 0 {
			return 0, r.finalErr
		}
		r.unread = r.chunks[0]
		r.chunks = r.chunks[1:]
	}
	n := copy(b, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// A Body reads a request's body when it is first needed. It can therefore be lent to code
// that may read none, some or all of it, and is still whole afterwards.
type Body struct {
	source    io.ReadCloser
	limit     int64
	announced int64

	isLoaded bool
	chunks   [][]byte
	err      error
	lent     io.Reader
}

// NewBody returns a Body that will call [ReadUpTo] with these arguments.
func NewBody(source io.ReadCloser, limit, announced int64) *Body {
	return &Body{source: source, limit: limit, announced: announced}
}

// IsLoaded reports whether the source has been read.
func (b *Body) IsLoaded() bool { return b.isLoaded }

// Load returns the chunks and the error of [ReadUpTo], which it calls only once.
func (b *Body) Load() ([][]byte, error) {
	if !b.isLoaded {
		b.isLoaded = true
		b.chunks, _, b.err = ReadUpTo(b.source, b.limit, b.announced)
	}
	return b.chunks, b.err
}

// Replay is the function [Replay], for a body that takes the place of the source.
func (b *Body) Replay(chunks [][]byte, err error) io.ReadCloser {
	return Replay(chunks, err, b.source)
}

// Lend calls borrow, which may read, close or replace r.Body. If borrow reads any of it, the
// Body still has all of the original. If borrow only replaces it, the replacement becomes the
// source. Either way, r.Body is the source when Lend returns.
func (b *Body) Lend(r *http.Request, borrow func()) {
	lent := &loan{ReadCloser: io.NopCloser(b)}
	r.Body = lent
	borrow()

	if !b.isLoaded && r.Body != lent {
		// The replacement may wrap the loan, which from now on is simply the original.
		lent.ReadCloser = b.source
		b.source = r.Body
	}
	if b.source == nil {
		b.source = http.NoBody
	}
	r.Body = b.source
}

// A loan is a body that can be redirected after something has wrapped it.
type loan struct{ io.ReadCloser }

// Read implements [io.Reader]. It gives no part of a body that cannot be loaded.
func (b *Body) Read(p []byte) (int, error) {
	chunks, err := b.Load()
	if err != nil {
		return 0, err
	}
	if b.lent == nil {
		b.lent = b.Replay(chunks, nil)
	}
	return b.lent.Read(p)
}
