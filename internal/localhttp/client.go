package localhttp

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/internal/tml"
)

const (
	// maxReplySize has room for the largest table as text.
	maxReplySize = 1 << 30
	callTimeout  = 2 * time.Minute
)

// Nothing is the type of a body that is left out.
type Nothing *struct{}

// Client calls an API.
type Client struct {
	// Address is HOST:PORT, with or without "http://" or "https://".
	Address string
	// Hint follows the error when nothing answers there.
	Hint  string
	Token string
	// Roots, if set, are trusted in place of the system's.
	Roots *x509.CertPool

	kept *http.Transport
}

func (c Client) transport() *http.Transport {
	if c.kept != nil {
		return c.kept
	}
	return &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: c.Roots, MinVersion: tls.VersionTLS12}}
}

// KeepConnections spares later calls the handshakes, until hangUp is called.
func (c *Client) KeepConnections() (hangUp func()) {
	c.kept = c.transport()
	c.kept.DisableKeepAlives = false
	return c.kept.CloseIdleConnections
}

// StatusError is an API's refusal.
type StatusError struct {
	Status  int
	message string
}

func (e *StatusError) Error() string { return e.message }

// Call sends request as JSON, and decodes the reply or returns the API's error.
func Call[Reply, Request any](ctx context.Context, c Client, method, path string, request Request) (reply Reply, err error) {
	body, err := json.Marshal(request)
	if err != nil {
		return reply, err
	}
	if string(body) == "null" {
		body = nil
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	answer, err := c.Open(ctx, method, path, body)
	if err != nil {
		return reply, err
	}
	defer func() { _ = answer.Close() }()
	if answer != http.NoBody && json.NewDecoder(io.LimitReader(answer, maxReplySize)).Decode(&reply) != nil {
		return reply, fmt.Errorf("%s does not serve this API; %s", c.Address, c.Hint)
	}
	// A connection is used again only once its reply is read to the end.
	_, _ = io.CopyN(io.Discard, answer, MaxBodySize)
	return reply, nil
}

// Get is [Call] with no request.
func Get[Reply any](ctx context.Context, c Client, path string) (Reply, error) {
	return Call[Reply](ctx, c, http.MethodGet, path, Nothing(nil))
}

// Send is [Call] with no reply.
func Send[Request any](ctx context.Context, c Client, method, path string, request Request) error {
	_, err := Call[Nothing](ctx, c, method, path, request)
	return err
}

// Open returns the body of a reply that is no error, to be read as it comes.
func (c Client) Open(ctx context.Context, method, path string, body []byte) (io.ReadCloser, error) {
	scheme, address := "http://", strings.TrimSuffix(strings.TrimPrefix(c.Address, "http://"), "/")
	if rest, isSecure := strings.CutPrefix(address, "https://"); isSecure || c.Roots != nil {
		scheme, address = "https://", rest
	}
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, fmt.Errorf("address %q: want HOST:PORT", c.Address)
	}
	call, err := http.NewRequestWithContext(ctx, method, scheme+address+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if call.Header.Set("Content-Type", "application/json"); c.Token != "" {
		call.Header.Set("Authorization", "Bearer "+c.Token)
	}
	client := http.Client{Transport: c.transport()}
	response, err := client.Do(call)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("no answer from %s: %w; %s", address, tml.Cause(failed.Err), c.Hint)
	} else if response.StatusCode < http.StatusMultipleChoices {
		return response.Body, nil
	}
	defer func() { _ = response.Body.Close() }()
	var refusal failure
	if json.NewDecoder(io.LimitReader(response.Body, MaxBodySize)).Decode(&refusal) == nil && refusal.Error != "" {
		return nil, &StatusError{response.StatusCode, refusal.Error}
	}
	return nil, fmt.Errorf("%s does not serve this API over %s (%s); %s", address, strings.TrimSuffix(scheme, "://"), response.Status, c.Hint)
}
