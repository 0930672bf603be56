package intercept

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
)

// explainRefusal returns nil unless err comes from a lack of privileges.
func explainRefusal(mode, capability string, err error) error {
	switch {
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("%s mode needs %s: run it as root, or grant that with setcap %s+ep", mode, capability, strings.ToLower(capability))
	case errors.Is(err, syscall.EAFNOSUPPORT):
		return fmt.Errorf("%s mode needs %s and a family of sockets that this process is denied: the service gets both from the drop-in %s", mode, capability, DropIn)
	}
	return nil
}
