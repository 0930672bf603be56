package lfb

import (
	"cmp"
	"io"
	"maps"
	"slices"
	"strings"
)

// maxFields bounds a class or a struct.
const maxFields = 4096

// Load adds the classes, types and metadata of an RFC 5812 library in XML. The file
// may also be the text of an RFC that holds libraries. It may use the types of an
// earlier Load, and the base types of RFC 6956; its <load> elements are not
// followed. Data of a union fits no model. After an error, l is as it was.
func (l *Library) Load(source io.Reader) error {
	libraries, err := readLibraries(source)
	if err != nil {
		return err
	}
	next := Library{map[uint32]*Class{}, map[uint32]Field{}, map[string]*Type{}}
	maps.Copy(next.classes, l.classes)
	maps.Copy(next.metadata, l.metadata)
	b := &builder{earlier: l.types, built: next.types, definitions: map[string]*element{}}
	root := &element{children: libraries}
	types := root.all("LFBLibrary", "dataTypeDefs", "dataTypeDef")
	for _, definition := range types {
		b.definitions[definition.first("name").word()] = definition
	}
	for _, definition := range types {
		if _, err := b.named(definition, definition.first("name").word()); err != nil {
			return err
		}
	}
	for _, definition := range root.all("LFBLibrary", "metadataDefs", "metadataDef") {
		field, err := b.field(definition, "metadataID")
		if next.metadata[field.ID] = field; err != nil {
			return err
		}
	}
	for _, definition := range root.all("LFBLibrary", "LFBClassDefs", "LFBClassDef") {
		class, err := b.class(definition, next)
		if err != nil {
			return err
		}
		next.classes[class.ID] = class
	}
	for name, t := range l.types {
		next.types[name] = cmp.Or(next.types[name], t)
	}
	*l = next
	return nil
}

func (b *builder) class(definition *element, known Library) (class *Class, err error) {
	class = &Class{Version: definition.first("version").word(), Components: structOf(), reports: map[uint32]string{}}
	if class.ID, class.Name, err = definition.identity("LFBClassID"); err != nil {
		return nil, err
	}
	if parentName := definition.first("derivedFrom").word(); parentName != "" {
		parent := known.classNamed(parentName)
		if parent == nil {
			return nil, definition.first("derivedFrom").errorf("the class %s is not known: load its library first", parentName)
		}
		class.Components, class.EventBase, class.Events = parent.Components, parent.EventBase, parent.Events
		maps.Copy(class.reports, parent.reports)
	}
	members := append(definition.all("components", "component"), definition.all("capabilities", "capability")...)
	if class.Components, err = b.extend(class.Components, members); err != nil {
		return nil, err
	}
	if builtIn := Lookup(class.ID); builtIn != nil {
		class.Components = restyled(class.Components, builtIn.Components)
	}
	return class, addEvents(class, definition.first("events"))
}

func (l Library) classNamed(name string) *Class {
	for _, id := range slices.Sorted(maps.Keys(l.classes)) {
		if l.classes[id].Name == name {
			return l.classes[id]
		}
	}
	if i := slices.IndexFunc(classes, func(class *Class) bool { return class.Name == name }); i >= 0 {
		return classes[i]
	}
	return nil
}

// restyled lets a file's own version of a built-in class show IDs, timers and
// prefixes as that does, which XML cannot say.
func restyled(t, builtIn *Type) *Type {
	if builtIn == nil || t.Kind != builtIn.Kind || t.Size != builtIn.Size {
		return t
	}
	same := *t
	same.Fields = slices.Clone(t.Fields)
	isAlike := len(t.Fields) == len(builtIn.Fields)
	for i, field := range t.Fields {
		if known, _ := builtIn.Field(field.ID); known.Name == field.Name {
			same.Fields[i].Type = restyled(field.Type, known.Type)
			isAlike = isAlike && field.Type.Kind == known.Type.Kind && field.Type.Size == known.Type.Size
		} else {
			isAlike = false
		}
	}
	if t.Elem != nil {
		same.Elem = restyled(t.Elem, builtIn.Elem)
	}
	if isAlike && t.style == stylePlain {
		same.style = builtIn.style
	}
	return &same
}

func addEvents(class *Class, events *element) error {
	if events == nil {
		return nil
	}
	base, err := parseInteger(events.attribute("baseID"), 32)
	if err == nil {
		class.EventBase = uint32(base)
	} else if class.Events == nil {
		return events.errorf("<events> needs a baseID")
	}
	class.Events = structOf(slices.Clone(cmp.Or(class.Events, &Type{}).Fields)...)
	for _, event := range events.all("event") {
		id, name, err := event.identity("eventID")
		if err != nil {
			return err
		}
		report := structOf()
		for i, item := range event.all("eventReports", "eventReport") {
			field, err := reported(class, item)
			if err != nil {
				return err
			}
			report.Fields = append(report.Fields, ro(uint32(i+1), field.Name, field.Type))
		}
		if len(report.Fields) == 1 {
			class.reports[id], report = report.Fields[0].Name, report.Fields[0].Type
		}
		class.Events.Fields = append(class.Events.Fields, ro(id, name, report))
	}
	return nil
}

// reported follows the fields and subscripts of an <eventReport>.
func reported(class *Class, report *element) (Field, error) {
	found := Field{Type: class.Components}
	for _, step := range report.children {
		i := slices.IndexFunc(found.Type.Fields, func(field Field) bool { return strings.EqualFold(field.Name, step.word()) })
		switch {
		case found.Type.Elem != nil:
			found.Type = found.Type.Elem
		case i >= 0:
			found = found.Type.Fields[i]
		case found.Type.style != styleOpaque:
			return found, step.errorf("the event reports %s, which is no component", step.word())
		}
	}
	return found, nil
}
