package webhooksig

import (
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestUnusableSecrets(t *testing.T) {
	for _, secret := range []string{"", " ", "\t\r\n", "\x00", "\x00 \x00", "\ufeff", "\ufeff\n", "\u00a0"} {
		require.EqualError(t, Verify(Settlx, nil, settlxHeaders(secret, ""), secret, atNow),
			"webhooksig: configuration error: Settlx: the secret is empty, blank or all NUL bytes")
		_, err := NewVerifier(Settlx, []string{testSecret, secret})
		require.ErrorIs(t, err, ErrConfig)
		require.ErrorContains(t, err, "secrets[1] is empty")
		_, err = Sign(Settlx, nil, secret)
		require.ErrorIs(t, err, ErrConfig)
	}
	_, err := NewVerifier(Settlx, nil)
	require.ErrorIs(t, err, ErrConfig)
}

func TestMessagesPointAtWhatSurroundsASecret(t *testing.T) {
	for secret, want := range map[string]string{
		testSecret + " ":                  "white space",
		"\u00a0" + testSecret:             "white space",
		`"` + testSecret + `"`:            "quotes",
		"“" + testSecret + "”":            "quotes",
		"\ufeff" + testSecret:             "a byte-order mark",
		"\xff\xfew\x00h\x00":              "a byte-order mark",
		"\ufeff'" + testSecret + "' \r\n": "a byte-order mark and white space and quotes",
	} {
		err := Verify(Settlx, nil, settlxHeaders(testSecret, ""), secret, atNow)
		require.ErrorIs(t, err, ErrSignatureMismatch)
		require.ErrorContains(t, err, "; the secret has "+want+" around it")
		assert.NotContains(t, err.Error(), testSecret[6:12])

		require.EqualError(t, Verify(Svix, nil, nil, secret),
			"webhooksig: configuration error: Svix: the secret does not have the form whsec_{base64}; it has "+want+" around it")

		assert.NoError(t, Verify(Settlx, nil, settlxHeaders(secret, ""), secret, atNow), "a secret is used byte for byte")
	}

	v, err := NewVerifier(Settlx, []string{"a clean one", testSecret + "\n"}, atNow)
	require.NoError(t, err)
	_, err = v.Verify(nil, settlxHeaders(testSecret, ""))
	assert.EqualError(t, err, "webhooksig: signature mismatch: Settlx: header X-Webhook-Signature has no signature "+
		"that matches this body under any secret; secrets[1] has white space around it")
}

// The mode is fixed when a process starts, so the test runs itself again.
func TestShortKeyInFIPSOnlyMode(t *testing.T) {
	const mode = "fips140=only"
	if os.Getenv("GODEBUG") != mode {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), "GODEBUG="+mode)
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", out)
		require.Contains(t, string(out), "--- PASS: "+t.Name())
		return
	}
	_, verifierErr := NewVerifier(Settlx, []string{testSecret, "tiny"})
	_, signErr := Sign(Settlx, nil, "tiny")
	for _, err := range []error{Verify(Settlx, nil, nil, "tiny"), verifierErr, signErr} {
		require.ErrorIs(t, err, ErrConfig)
		require.ErrorContains(t, err, "FIPS")
		assert.NotContains(t, err.Error(), "tiny")
	}
	require.NoError(t, Verify(Settlx, nil, settlxHeaders(testSecret, ""), testSecret, atNow))
	findings := Diagnose(Settlx, nil, settlxHeaders(testSecret, ""), "tiny", atNow)
	require.Len(t, findings, 1)
	assert.Equal(t, CauseConfig, findings[0].Cause)
}
