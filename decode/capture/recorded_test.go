package capture

import (
	"net/netip"
	"reflect"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/gopacket/gopacket/layers"
	"pgregory.net/rapid"

	"github.com/fpchaos/fpchaos/decode/record"
)

// disturb gives v a value other than zero.
func disturb(v reflect.Value) {
	switch v.Kind() {
	case reflect.Struct:
		disturb(v.Field(0))
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
	case reflect.String:
		v.SetString("x")
	case reflect.Bool:
		v.SetBool(true)
	default:
		v.Set(reflect.ValueOf(1).Convert(v.Type()))
	}
}

func TestAnyOtherStoredFieldKeepsANoteFromBeingShared(t *testing.T) {
	for field := range reflect.TypeFor[record.Record]().Fields() {
		if field.Tag.Get("json") == "-" {
			continue
		}
		r := record.Record{Kind: record.Message}
		disturb(reflect.ValueOf(&r).Elem().FieldByIndex(field.Index))
		if want := field.Name == "Conn" || field.Name == "From"; isPlainMessage(&r) != want {
			t.Errorf("with %s, a message is plain: %t", field.Name, !want)
		}
	}
}

func TestTheShortcutForIPv4AgreesWithTheFullDecoder(t *testing.T) {
	starts := map[layers.LinkType][]byte{
		layers.LinkTypeRaw: nil, layers.LinkTypeEthernet: append(make([]byte, 12), 8, 0),
		layers.LinkTypeLinuxSLL2: append([]byte{8, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 6}, make([]byte, 8)...),
	}
	for linkType, start := range starts {
		taken := 0
		rapid.Check(t, func(t *rapid.T) {
			ip := rapid.SliceOfN(rapid.Byte(), 20, 60).Draw(t, "ip")
			ip[0], ip[2], ip[3], ip[6], ip[7] = 0x45|ip[0]&2, 0, byte(len(ip))+1-ip[3]%4, ip[6]&0x60, ip[7]/200
			f := frame{linkType: linkType, data: append(start[:len(start):len(start)], ip...), isSnapped: true}
			if got, ok := plainIPv4(f); ok {
				taken++
				want, _ := anyIP(f)
				if diff := cmp.Diff(want, got, cmp.AllowUnexported(datagram{}), cmpopts.EquateComparable(netip.Addr{})); diff != "" {
					t.Error(diff)
				}
			}
		})
		if taken == 0 {
			t.Errorf("it is never taken for %s", linkType)
		}
	}
}
