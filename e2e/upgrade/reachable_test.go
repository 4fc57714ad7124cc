//go:build unix

package upgrade

import (
	"go/token"
	"go/types"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/types/typeutil"
)

// reachable lists what an outside program can use of internal types without
// naming them, as in cfg.Gate.Routes[0].Path. Of such a type, apidiff compares
// only the name.
//
// It leaves out what a program has no way to use: internal interfaces, types that
// are only ever passed in, and methods that take another internal type.
func reachable(m *apidiff.Module) facts {
	w := walker{found: facts{}}
	for _, pkg := range m.Packages {
		for _, name := range pkg.Scope().Names() {
			if !token.IsExported(name) {
				continue
			}
			switch object := pkg.Scope().Lookup(name).(type) {
			case *types.TypeName:
				w.members(pkg.Name()+"."+name, object.Type())
			case *types.Func:
				w.call(pkg.Name()+"."+name, object.Signature())
			default:
				w.value(pkg.Name()+"."+name, object.Type())
			}
		}
	}
	return w.found
}

// A walker follows exported names. Each path says how a program gets there.
type walker struct {
	found facts
	// inside holds the internal types on the way to here.
	inside []*types.Named
}

// value follows a value that a program holds.
func (w walker) value(path string, t types.Type) {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		for argument := range t.TypeArgs().Types() {
			w.value(path+"[]", argument)
		}
		if pkg := t.Obj().Pkg(); pkg != nil && pkg.Path() == internalPath && !types.IsInterface(t) && !slices.Contains(w.inside, t) {
			w.inside = append(slices.Clip(w.inside), t)
			w.members(path, t)
		}
	case *types.Struct:
		w.fields(path, t)
	case *types.Signature: // a program may call it, or supply it and be called
		w.tuple(path+"(arguments)", t.Params())
		w.tuple(path+"()", t.Results())
	case *types.Pointer:
		w.value(path, t.Elem())
	case *types.Map:
		w.value(path+"[key]", t.Key())
		w.value(path+"[]", t.Elem())
	case interface{ Elem() types.Type }:
		w.value(path+"[]", t.Elem())
	}
}

// members follows a named type's content and its methods.
func (w walker) members(path string, t types.Type) {
	if _, ok := t.Underlying().(*types.Struct); !ok {
		w.note(path+" (underlying type)", describe(t.Underlying()))
	}
	w.value(path, t.Underlying())
	for _, method := range typeutil.IntuitiveMethodSet(t, nil) {
		if f := method.Obj().(*types.Func); f.Exported() && (len(w.inside) == 0 || callable(f, t)) {
			w.note(path+"."+f.Name(), describe(f.Type()))
			w.call(path+"."+f.Name(), f.Signature())
		}
	}
}

// callable reports whether a method takes no internal type but its own.
func callable(method *types.Func, own types.Type) bool {
	for parameter := range method.Signature().Params().Variables() {
		if name := describe(parameter.Type()); strings.Contains(name, internalPath+".") && !strings.HasSuffix(name, describe(own)) {
			return false
		}
	}
	return true
}

func (w walker) fields(path string, s *types.Struct) {
	for field := range s.Fields() {
		switch at := path + "." + field.Name(); {
		case field.Exported() && field.Embedded():
			w.note(at, "embedded "+describe(field.Type()))
			w.value(at, field.Type())
		case field.Exported():
			w.note(at, describe(field.Type()))
			w.value(at, field.Type())
		case field.Embedded(): // its exported fields are promoted
			w.value(path, field.Type())
		}
	}
}

// call follows what a function gives to its caller: its results, and the
// arguments of its callbacks.
func (w walker) call(path string, f *types.Signature) {
	w.tuple(path+"()", f.Results())
	for n := range f.Params().Len() {
		if callback, ok := f.Params().At(n).Type().Underlying().(*types.Signature); ok {
			w.tuple(path+"(callback "+strconv.Itoa(n)+")", callback.Params())
		}
	}
}

func (w walker) tuple(path string, values *types.Tuple) {
	for n := range values.Len() {
		w.value(path+"#"+strconv.Itoa(n), values.At(n).Type())
	}
}

// note records a member of an internal type. The others are apidiff's.
func (w walker) note(path, description string) {
	if len(w.inside) > 0 {
		w.found[path] = description
	}
}

// describe spells a type without the names of its parameters.
func describe(t types.Type) string {
	if f, ok := t.(*types.Signature); ok {
		t = types.NewSignatureType(nil, nil, nil, unnamed(f.Params()), unnamed(f.Results()), f.Variadic())
	}
	return types.TypeString(t, nil)
}

func unnamed(values *types.Tuple) *types.Tuple {
	var bare []*types.Var
	for v := range values.Variables() {
		bare = append(bare, types.NewParam(v.Pos(), v.Pkg(), "", v.Type()))
	}
	return types.NewTuple(bare...)
}
