package localhttp

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/fpchaos/fpchaos/internal/textfile"
)

// TokenVariable has the token if no file does. A token is never a flag's value, which any user
// of the host can read, nor in a scenario, which goes into the recording.
const TokenVariable = "FPCHAOS_TOKEN" //nolint:gosec // It is the variable's name.

// ReadToken returns the first line of a file that is not blank, or with no path, the variable.
func ReadToken(path string) (token string, err error) {
	if path == "" {
		return strings.TrimSpace(os.Getenv(TokenVariable)), nil
	}
	file, err := os.Open(path)
	if err == nil {
		defer func() { _ = file.Close() }()
		err = textfile.EachLine(file, func(line string) error {
			token = cmp.Or(token, strings.TrimSpace(line))
			return nil
		})
	}
	if err == nil && token == "" {
		err = errors.New(path + " is empty")
	}
	if err != nil {
		return "", fmt.Errorf("the token: %w", err)
	}
	return token, nil
}

// Trust makes the client use HTTPS, with the certificates in a PEM file as its roots.
func (c *Client) Trust(path string) error {
	pem, err := os.ReadFile(path)
	if c.Roots = x509.NewCertPool(); err == nil && !c.Roots.AppendCertsFromPEM(pem) {
		return fmt.Errorf("%s holds no certificate", path)
	}
	return err
}
