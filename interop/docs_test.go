//go:build !race

package interop

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/webhooksig/webhooksig"
)

// readAll returns the text of the files that match each pattern, by path.
func readAll(t *testing.T, patterns ...string) map[string]string {
	texts := map[string]string{}
	for _, pattern := range patterns {
		paths, err := filepath.Glob(pattern)
		require.NoError(t, err)
		require.NotEmpty(t, paths, pattern)
		for _, path := range paths {
			text, err := os.ReadFile(path)
			require.NoError(t, err)
			texts[path] = string(text)
		}
	}
	return texts
}

// A snippet must be, but for its white space, a run of lines in a file that
// go test compiles and runs.
func TestEveryGoSnippetIsTestedCode(t *testing.T) {
	words := func(code string) string { return " " + strings.Join(strings.Fields(code), " ") + " " }
	var tested string
	for _, source := range readAll(t, "../example*_test.go", "*recipes_test.go", "../webhooksigtest/recipes_test.go") {
		tested += words(source)
	}
	snippets := 0
	for path, text := range readAll(t, "../README.md", "../docs/*.md", "../doc.go") {
		pattern := "(?s)```go\n(.*?)```"
		if filepath.Ext(path) == ".go" {
			pattern = `\n\n((?:\t.*\n)+)`
		}
		for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			snippets++
			assert.True(t, strings.Contains(tested, words(m[1])), "%s has a snippet that no test has:\n%s", path, m[1])
		}
	}
	assert.Greater(t, snippets, 10)
}

func TestEveryLinkInTheDocsLeadsSomewhere(t *testing.T) {
	for path, text := range readAll(t, "../README.md", "../docs/*.md", "../testdata/README.md") {
		for _, m := range regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(text, -1) {
			target := path
			if m[1] != "" {
				target = filepath.Join(filepath.Dir(path), m[1])
			}
			exists := assert.FileExists(t, target, path)
			if !exists || m[2] == "" {
				continue
			}
			heading := regexp.MustCompile("(?im)^#+ " + strings.ReplaceAll(m[2], "-", ".") + "$")
			assert.True(t, heading.MatchString(readAll(t, target)[target]), "%s: no heading for %s", path, m[0])
		}
	}
}

// testedAgainst returns the checks that a scheme's section of docs/providers.md lists.
func testedAgainst(t *testing.T, page string, scheme webhooksig.Scheme) []string {
	t.Helper()
	_, section, found := strings.Cut(page, "\n### "+scheme.String()+"\n")
	require.True(t, found, "%s has no section", scheme)
	section, _, _ = strings.Cut(section, "\n#")

	_, item, found := strings.Cut(section, "**Tested against:**")
	require.True(t, found, "%s does not say what it was tested against", scheme)
	firstSentence, _, _ := strings.Cut(item, ".")
	list := strings.ToLower(strings.Join(strings.Fields(firstSentence), " "))
	return regexp.MustCompile(", | and ").Split(list, -1)
}

func TestTheDocsSayWhichSDKsCheckAScheme(t *testing.T) {
	var goSchemes []webhooksig.Scheme
	for _, s := range sdks {
		goSchemes = append(goSchemes, s.scheme)
	}
	runInCI := map[string][]webhooksig.Scheme{
		"a go sdk":                       goSchemes,
		"the npm sdk":                    npmSchemes,
		"the `standardwebhooks` library": standardLibrarySchemes,
	}

	page := readAll(t, "../docs/providers.md")["../docs/providers.md"]
	for _, scheme := range webhooksig.Schemes()[5:] { // The five main schemes have no SDK that CI runs.
		stated := testedAgainst(t, page, scheme)
		for check, schemes := range runInCI {
			assert.Equal(t, slices.Contains(schemes, scheme), slices.Contains(stated, check), "%s: %s", scheme, check)
		}
	}
}
