package e2e

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/fpchaos/fpchaos/internal/doctor"
	"github.com/fpchaos/fpchaos/internal/testenv"
)

func TestConformanceNamesRealTestsAndAllThoseOfRFC7121(t *testing.T) {
	page, exists := string(readFile(t, "../docs/conformance.md")), map[string]bool{}
	testenv.Check(t, fs.WalkDir(os.DirFS(".."), ".", func(path string, _ fs.DirEntry, err error) error {
		if !strings.HasSuffix(path, "_test.go") {
			return err
		}
		for _, match := range regexp.MustCompile(`(?m)^func (Test\w+)`).FindAllSubmatch(readFile(t, "..", path), -1) {
			name := string(match[1])
			if exists[name] = true; strings.HasPrefix(name, "Test7121") && !strings.Contains(page, "`"+name+"`") {
				t.Errorf("%s is not on the page", name)
			}
		}
		return err
	}))
	for _, match := range regexp.MustCompile("`(Test\\w+)`").FindAllStringSubmatch(page, -1) {
		if !exists[match[1]] {
			t.Errorf("there is no %s", match[1])
		}
	}
}

func TestTheManualHasEveryFlag(t *testing.T) {
	page := string(readFile(t, filepath.FromSlash("../docs/cli.md"))) + "--help --verbose"
	for _, command := range []string{"demo", "run", "explore", "proxy", "probe", "fault add", "fault list", "fault events", "decode", "check", "report", "export", "replay", "fe", "ce", "ce get", "doctor", "version"} {
		contains(t, page, regexp.MustCompile(`--[a-z-]+`).FindAllString(run(t, append(strings.Fields(command), "--help")...), -1)...)
	}
}

func TestTheManualHasEveryCheckOfTheDoctor(t *testing.T) {
	_, section, _ := strings.Cut(string(readFile(t, "../docs/cli.md")), "\n## doctor\n")
	for _, name := range doctor.Names() {
		contains(t, section, "`"+name+"`")
	}
}
