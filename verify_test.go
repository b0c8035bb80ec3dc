package webhooksig

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"hash"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func randomBytes(rng *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(rng.Uint32())
	}
	return b
}

// randomBody returns any bytes, or JSON that is dated testNow where it must be.
func randomBody(rng *rand.Rand, scheme Scheme, size int) []byte {
	body := randomBytes(rng, size)
	if field := scheme.s.timeField; field != nil {
		return fmt.Appendf(nil, `{"data":"%x",%q:%s000}`, body, field[0], testUnix)
	}
	return body
}

func randomSecret(rng *rand.Rand) string {
	return "whsec_" + base64.StdEncoding.EncodeToString(randomBytes(rng, 16+rng.IntN(100)))
}

func flipBit(b []byte, bit int) []byte {
	b = bytes.Clone(b)
	b[bit/8] ^= 1 << (bit % 8)
	return b
}

func TestWhatSignMakesVerifies(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme Scheme) {
		rng := rand.New(rand.NewPCG(1, 1))
		for range 50 {
			body, secret := randomBody(rng, scheme, rng.IntN(400)), randomSecret(rng)
			h := mustSign(t, scheme, body, secret, clockAt(testNow.Add(time.Duration(rng.Int64N(599e9)-299e9))))
			require.NoError(t, Verify(scheme, body, h, secret, atNow))
			require.ErrorIs(t, Verify(scheme, body, h, randomSecret(rng), atNow), ErrSignatureMismatch)
		}
	})
}

func TestAnyOneBitChangedIsRefused(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme Scheme) {
		rng := rand.New(rand.NewPCG(2, 2))
		body := randomBody(rng, scheme, 40)
		h, v := mustSign(t, scheme, body, testSecret), mustVerifier(t, scheme)
		verify := func(body []byte, old, changed string) error {
			altered := http.Header{}
			for name := range h {
				altered.Set(name, strings.Replace(h.Get(name), old, changed, 1))
			}
			_, err := v.Verify(body, altered)
			return err
		}
		require.NoError(t, verify(body, "", ""))

		for bit := range 8 * len(body) {
			require.ErrorIs(t, verify(flipBit(body, bit), "", ""), ErrSignatureMismatch)
		}

		var e envelope
		signatures, err := scheme.s.readHeaders(h, &e, nil)
		require.NoError(t, err)
		for _, signed := range []string{e.timestamp, e.signedID} {
			for bit := range 8 * len(signed) {
				require.Error(t, verify(body, signed, string(flipBit([]byte(signed), bit))))
			}
		}
		mac, encode := signatures[0][:], scheme.s.grammar.signature.encode
		for bit := range 256 {
			require.ErrorIs(t, verify(body, encode(mac), encode(flipBit(mac, bit))), ErrSignatureMismatch)
		}
	})
}

func TestRotation(t *testing.T) {
	secrets := []string{"the new secret", "the old secret"}
	v, err := NewVerifier(Settlx, secrets, atNow)
	require.NoError(t, err)
	secrets[0] = "changed afterwards"

	for want, secret := range []string{"the new secret", "the old secret"} {
		d, err := v.Verify([]byte("{}"), settlxHeaders(secret, "{}"))
		require.NoError(t, err)
		assert.Equal(t, want, d.SecretIndex())
	}
	_, err = v.Verify([]byte("{}"), settlxHeaders("changed afterwards", "{}"))
	assert.ErrorIs(t, err, ErrSignatureMismatch)
}

type countingHash struct {
	hash.Hash
	written *int
}

func (h countingHash) Write(b []byte) (int, error) {
	*h.written += len(b)
	return h.Hash.Write(b)
}

func TestOneMACPerSecretAndNoneForBadHeaders(t *testing.T) {
	body := bytes.Repeat([]byte("x"), 1000)
	wrong := ",v1=" + strings.Repeat("0", 64)
	for _, c := range []struct {
		header string
		want   error
		hashed int
	}{
		{"t=" + testUnix + strings.Repeat(wrong, 100), ErrSignatureMismatch, 2 * len(testUnix+"."+string(body))},
		{"", ErrMissingHeader, 0},
		{"t=" + testUnix + ",v1=zz", ErrMalformedHeader, 0},
		{"t=1" + wrong, ErrTimestampTooOld, 0},
	} {
		config := mustVerifier(t, Settlx).config
		keys, err := config.newKeys([]string{"one secret", "another"})
		require.NoError(t, err)
		hashed := 0
		for i := range keys {
			keys[i].mac = countingHash{keys[i].mac, &hashed}
		}
		_, err = config.verify(body, http.Header{"X-Webhook-Signature": {c.header}}, keys)
		require.ErrorIs(t, err, c.want)
		assert.Equal(t, c.hashed, hashed)
	}
}

func TestVerifierIsSafeForConcurrentUse(t *testing.T) {
	secrets := []string{"the first secret", "the second secret", "not configured"}
	v, err := NewVerifier(Settlx, secrets[:2], atNow)
	require.NoError(t, err)
	var wg sync.WaitGroup
	for g := range 16 {
		wg.Add(1)
		go func() {
			defer wg.Done()
			for i := range 300 {
				id := fmt.Sprint(g, "-", i)
				body := `{"eventId":"` + id + `"}`
				d, err := v.Verify([]byte(body), settlxHeaders(secrets[i%3], body))
				if i%3 == 2 {
					assert.ErrorIs(t, err, ErrSignatureMismatch)
				} else if assert.NoError(t, err) {
					assert.Equal(t, i%3, d.SecretIndex())
					assert.Equal(t, id, d.EventID())
				}
			}
		}()
	}
	wg.Wait()
}

func TestPrintingShowsNoKeyOrMAC(t *testing.T) {
	const secret = "s3cr3t-k3y-t0-h1d3"
	v, err := NewVerifier(Settlx, []string{secret}, atNow)
	require.NoError(t, err)
	d, err := v.Verify([]byte("{}"), settlxHeaders(secret, "{}"))
	require.NoError(t, err)

	var out bytes.Buffer
	hidden := struct { // fmt calls no methods on these
		v Verifier
		p *Verifier
		d Delivery
	}{*v, v, d}
	for _, value := range []any{v, *v, d, &d, hidden} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d"} {
			fmt.Fprintf(&out, verb, value)
		}
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
	}
	for _, leak := range []string{
		secret, hex.EncodeToString([]byte(secret)), "115 51 99 114", "0x73, 0x33, 0x63", hexMAC(secret, testUnix+".{}"),
	} {
		assert.NotContains(t, out.String(), leak)
	}
	assert.Equal(t, "Settlx delivery of 2 bytes", d.String())
}

func TestZeroValues(t *testing.T) {
	for _, v := range []*Verifier{nil, {}} {
		_, err := v.Verify(nil, nil)
		require.ErrorIs(t, err, ErrConfig)
	}
	require.ErrorIs(t, Verify(Settlx, nil, nil, testSecret), ErrMissingHeader)
	assert.Equal(t, "invalid scheme", Scheme{}.String())

	var d Delivery
	assert.Empty(t, d.EventID()+d.EventType()+d.Tenant()+string(d.Body()))
	assert.Zero(t, d.Time())
	assert.Equal(t, -1, d.SecretIndex())
	assert.Equal(t, "unverified delivery", d.String())
}

func TestEventIDAndType(t *testing.T) {
	for body, want := range map[string]string{
		`{"id":"a\u00e9\n","type":"a\u00e9\n"}`:                                     "aé\n",
		`{"id":12345678901234567890123,"type":12345678901234567890123}`:             "12345678901234567890123",
		`{"id":-1.50e3,"type":-1.50e3}`:                                             "-1.50e3",
		`{"id":"first","type":"first","id":"last","type":"last"}`:                   "last",
		`{"id":null,"type":null}`:                                                   "from header",
		`{"id":"","type":""}`:                                                       "from header",
		`{"id":true,"type":{"type":"x"}}`:                                           "from header",
		`{"ID":"x","Type":"x","data":{"id":"x","type":"x"},"note":"\"id\":\"x\","}`: "from header",
		`id=x&type=x`: "from header",
	} {
		h := mustSign(t, Anton, []byte(body), testSecret, WithEventID("from header"))
		h.Set("X-Webhook-Event", " from header")
		d, err := mustVerifier(t, Anton).Verify([]byte(body), h)
		require.NoError(t, err)
		assert.Equal(t, want, d.EventID(), body)
		assert.Equal(t, want, d.EventType(), body)
	}
}

func TestBodyTimeMessages(t *testing.T) {
	for body, want := range map[string]string{
		`[]`:                    "cannot be read: the body is not a JSON object",
		`{}`:                    "is absent or null",
		`{"created_at":null}`:   "is absent or null",
		`{"created_at":"soon"}`: "is not an RFC 3339 time",
	} {
		assert.EqualError(t, Verify(HLD, []byte(body), hldHeaders(body), testSecret),
			"webhooksig: malformed body: HLD: body field created_at "+want)
	}
}
