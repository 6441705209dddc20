"""Parses a FAST 1.1 template file. § numbers and error codes are those of the FAST standard."""

import os
from collections.abc import Collection
from dataclasses import dataclass, replace

from feedhandler.fast.initial import (
    EXPONENT_RANGE,
    INTEGER_RANGES,
    convert_initial,
    convert_integer,
)
from feedhandler.fast.model import (
    DynamicReference,
    Field,
    FieldType,
    Group,
    Initial,
    Instruction,
    Operator,
    Sequence,
    SplitDecimal,
    Template,
    Templates,
)
from feedhandler.support.errors import ConfigError
from feedhandler.support.xmlfile import TEMPLATE_FILE, Element, fold, likely_meant, quote, read_xml

# Both are counted with static references inlined, since those can multiply a small file.
MAX_INSTRUCTIONS = 100_000
MAX_NESTING = 32

_SCALARS = {
    "int32": FieldType.INT32,
    "uint32": FieldType.UINT32,
    "int64": FieldType.INT64,
    "uint64": FieldType.UINT64,
    "decimal": FieldType.DECIMAL,
    "string": FieldType.ASCII,
    "bytevector": FieldType.BYTES,
}
_INSTRUCTIONS = (
    *("int32", "uInt32", "int64", "uInt64", "decimal", "string", "byteVector"),
    *("sequence", "group", "templateRef"),
)
_OPERATORS = tuple(operator.value for operator in Operator if operator is not Operator.NONE)
_ATTRIBUTES = ("name", "id", "presence", "charset", "dictionary", "key", "value", "templateNs")
_APPLIES_TO: dict[Operator, Collection[FieldType]] = {
    Operator.INCREMENT: INTEGER_RANGES.keys(),
    Operator.TAIL: (FieldType.ASCII, FieldType.UNICODE, FieldType.BYTES),
}
_USES_DICTIONARY = (Operator.COPY, Operator.INCREMENT, Operator.DELTA, Operator.TAIL)

_Name = tuple[str, str]  # A namespace and a local name (§7).


def load_templates(path: str | os.PathLike[str]) -> Templates:
    """Read a template file, or raise a ConfigError that names the line and the remedy."""
    root = read_xml(path, TEMPLATE_FILE)
    return Templates(root.source, _Parser(root).templates())


@dataclass(frozen=True)
class _Scope:
    """What an instruction inherits from the elements around it (§6.1)."""

    ns: str = ""
    template_ns: str = ""
    dictionary: str = "global"
    template: _Name = ("", "")
    application_type: _Name = ("", "")
    referrers: tuple[_Name, ...] = ()
    depth: int = 0

    def enter(self, element: Element) -> "_Scope":
        element.check_attribute_spelling(_ATTRIBUTES)
        if element.attributes.keys().isdisjoint(("ns", "templatens", "dictionary")):
            return self
        return replace(
            self,
            ns=element.attributes.get("ns", self.ns).strip(),
            template_ns=element.attributes.get("templatens", self.template_ns).strip(),
            dictionary=element.get("dictionary") or self.dictionary,
        )

    def key(self, name: str, part: str) -> tuple[str, ...]:
        """A dictionary entry (§6.3.1). ``part`` keeps generated names apart from written ones."""
        match self.dictionary.lower():
            case "global":
                dictionary = ("global", "", "")
            case "template":
                dictionary = ("template", *self.template)
            case "type":
                dictionary = ("type", *self.application_type)
            case _:
                dictionary = ("named", "", self.dictionary)
        return (*dictionary, self.ns, name, part)


class _Parser:
    def __init__(self, root: Element) -> None:
        self._root = root
        self._count = 0
        if root.name == "template":
            self._file_scope = _Scope()
            self._elements = [root]
        else:
            _check_children(root, ("template",))
            self._file_scope = _Scope().enter(root)
            self._elements = root.children
        self._by_name: dict[_Name, list[Element]] = {}
        for element in self._elements:
            self._by_name.setdefault(self._template_name(element), []).append(element)

    def templates(self) -> dict[int, Template]:
        by_id: dict[int, Template] = {}
        lines: dict[int, int] = {}
        for element in self._elements:
            instructions = self._template_body(element, _Scope())
            template_id = _template_id(element)
            if template_id is None:
                continue
            if template_id in by_id:
                raise element.error(
                    f"template id {template_id} is already used on line {lines[template_id]}. "
                    "Give each template its own id."
                )
            by_id[template_id] = Template(template_id, _name(element), instructions)
            lines[template_id] = element.line
        if not by_id:
            raise self._root.error("no <template> has an id. Get the template file from B3.")
        return by_id

    def _template_name(self, element: Element) -> _Name:
        return self._file_scope.enter(element).template_ns, _name(element)

    def _template_body(self, element: Element, referrer: _Scope) -> tuple[Instruction, ...]:
        # Attributes are inherited from where a template is written. Only the application type
        # comes from where it is used (§6.1, §6.4).
        name = self._template_name(element)
        scope = replace(
            self._file_scope.enter(element),
            template=name,
            application_type=referrer.application_type,
            referrers=(*referrer.referrers, name),
            depth=referrer.depth,
        )
        return self._body(element, _with_type(element, scope))

    def _body(self, parent: Element, scope: _Scope) -> tuple[Instruction, ...]:
        headers = ("typeRef", "length") if parent.name == "sequence" else ("typeRef",)
        _check_children(parent, (*_INSTRUCTIONS, *headers))
        if scope.depth >= MAX_NESTING:
            raise parent.error(
                f"groups, sequences and references nest over {MAX_NESTING} deep. Flatten them."
            )
        scope = replace(scope, depth=scope.depth + 1)
        instructions: list[Instruction] = []
        for element in parent.children:
            self._count += 1
            if self._count > MAX_INSTRUCTIONS:
                raise element.error(
                    f"the templates expand to over {MAX_INSTRUCTIONS:,} instructions. "
                    "Remove unused templates or repeated references."
                )
            instructions += self._instructions(element, scope.enter(element))
        return tuple(instructions)

    def _instructions(self, element: Element, scope: _Scope) -> tuple[Instruction, ...]:
        match element.name:
            case "typeref" | "length":
                return ()
            case "templateref":
                return self._reference(element, scope)
            case "group":
                body = self._body(element, _with_type(element, scope))
                return (Group(_name(element), _is_optional(element), body),)
            case "sequence":
                scope = _with_type(element, scope)
                body = self._body(element, scope)
                return (Sequence(_name(element), _length(element, scope), body),)
            case "decimal" if element.find_all("exponent") or element.find_all("mantissa"):
                return (_split_decimal(element, scope),)
            case _:
                return (_scalar(element, scope),)

    def _reference(self, element: Element, scope: _Scope) -> tuple[Instruction, ...]:
        _check_children(element, ())
        local_name = element.get("name")
        if local_name is None:
            return (DynamicReference(),)
        name = (scope.template_ns, local_name)
        targets = self._by_name.get(name, [])
        if not targets:
            namespace = f" in templateNs {quote(scope.template_ns)}" if scope.template_ns else ""
            raise element.error(
                f"no template is named {quote(local_name)}{namespace}. "
                "Correct the name or add the template."
            )
        if len(targets) > 1:
            raise element.error(
                f"the templates on lines {targets[0].line} and {targets[1].line} are both named "
                f"{quote(local_name)}. Rename one."
            )
        if name in scope.referrers:
            cycle = " -> ".join(quote(step) for _, step in (*scope.referrers, name))
            raise element.error(f"templates refer to each other in a cycle, {cycle}. Break it.")
        return self._template_body(targets[0], scope)


def _static_error(element: Element, code: str, problem: str, remedy: str) -> ConfigError:
    return element.error(f"{problem} (FAST error {code}). {remedy}.")


def _check_children(parent: Element, allowed: tuple[str, ...]) -> None:
    """An unknown element can't be skipped as an extra: it may stand for bytes on the wire."""
    folded = {fold(name) for name in allowed}
    for child in parent.children:
        if child.name in folded:
            continue
        problem = f"<{child.spelling}> is not allowed in <{parent.spelling}>"
        if meant := likely_meant(child.name, allowed):
            raise _static_error(child, "S1", problem, f"Write <{meant}>")
        choices = f", or use one of {', '.join(allowed)}" if allowed else ""
        raise _static_error(child, "S1", problem, f"Remove it{choices}")


def _at_most_one(parent: Element, *names: str) -> Element | None:
    found = [child for child in parent.children if child.name in names]
    if len(found) > 1:
        problem = f"<{found[1].spelling}> follows <{found[0].spelling}> in one <{parent.spelling}>"
        raise _static_error(found[1], "S1", problem, "Keep one of them")
    return found[0] if found else None


def _name(element: Element) -> str:
    name = element.get("name")
    if name is None:
        raise _static_error(element, "S1", f"<{element.spelling}> has no name", 'Add name="..."')
    return name


def _choice(element: Element, attribute: str, default: str, other: str) -> str:
    value = element.get(attribute) or default
    if value.lower() not in (default, other):
        problem = f"{attribute} is {quote(value)}"
        raise _static_error(element, "S1", problem, f"Write {default} or {other}")
    return value.lower()


def _is_optional(element: Element) -> bool:
    return _choice(element, "presence", "mandatory", "optional") == "optional"


def _template_id(element: Element) -> int | None:
    text = element.get("id")
    try:
        return None if text is None else convert_integer(text, INTEGER_RANGES[FieldType.UINT32])
    except ValueError as remedy:
        raise element.error(f"the template id is {quote(text or '')}. {remedy}.") from None


def _tag(element: Element) -> int | None:
    """A field's id is free text (§7.1). It is a FIX tag only if it is a number."""
    try:
        return convert_integer(element.get("id") or "", INTEGER_RANGES[FieldType.UINT32])
    except ValueError:
        return None


def _with_type(element: Element, scope: _Scope) -> _Scope:
    reference = _at_most_one(element, "typeref")
    if reference is None:
        return scope
    return replace(scope, application_type=(scope.enter(reference).ns, _name(reference)))


def _scalar(element: Element, scope: _Scope) -> Field:
    field_type = _SCALARS[element.name]
    if element.name == "string" and _choice(element, "charset", "ascii", "unicode") == "unicode":
        field_type = FieldType.UNICODE
    # Here <length> only names the size prefix (§6.2.4), and changes nothing on the wire.
    has_prefix = field_type in (FieldType.UNICODE, FieldType.BYTES)
    _check_children(element, (*_OPERATORS, "length") if has_prefix else _OPERATORS)
    field = Field(_name(element), _tag(element), field_type, _is_optional(element))
    return _with_operator(field, element, scope)


def _split_decimal(element: Element, scope: _Scope) -> SplitDecimal:
    _check_children(element, ("exponent", "mantissa"))
    name, tag = _name(element), _tag(element)

    def part(part_name: str, field_type: FieldType, optional: bool) -> Field:
        field = Field(name, tag, field_type, optional)
        holder = _at_most_one(element, part_name)
        if holder is None:
            return field
        _check_children(holder, _OPERATORS)
        return _with_operator(field, holder, scope.enter(holder), part_name)

    exponent = part("exponent", FieldType.INT32, _is_optional(element))
    return SplitDecimal(name, tag, exponent, part("mantissa", FieldType.INT64, False))


def _length(sequence: Element, scope: _Scope) -> Field:
    implicit = Field(f"{_name(sequence)}.length", None, FieldType.UINT32, _is_optional(sequence))
    element = _at_most_one(sequence, "length")
    if element is None:
        return implicit
    _check_children(element, _OPERATORS)
    name = element.get("name")
    field = replace(implicit, name=name or implicit.name, tag=_tag(element))
    return _with_operator(field, element, scope.enter(element), "" if name else "length")


def _with_operator(field: Field, holder: Element, scope: _Scope, part: str = "") -> Field:
    element = _at_most_one(holder, *_OPERATORS)
    if element is None:
        return field
    _check_children(element, ())
    scope = scope.enter(element)
    operator = Operator(element.name)
    subject = f"<{operator.value}> of {quote(field.name)}"
    if operator in _APPLIES_TO and field.type not in _APPLIES_TO[operator]:
        problem = f"{subject} does not apply to the type {field.type.value}"
        raise _static_error(element, "S2", problem, "Use another operator, such as <copy>")
    initial = _initial(element, field, part)
    if initial is None and operator is Operator.CONSTANT:
        raise _static_error(element, "S4", f"{subject} has no value", 'Add value="..."')
    if initial is None and operator is Operator.DEFAULT and not field.optional:
        problem = f"{subject} has no value, and the field is mandatory"
        raise _static_error(element, "S5", problem, 'Add value="..."')
    key: tuple[str, ...] = ()
    if operator in _USES_DICTIONARY:
        written = element.get("key")
        key = scope.key(written, "") if written else scope.key(field.name, part)
    return replace(field, operator=operator, initial=initial, key=key)


def _initial(operator: Element, field: Field, part: str) -> Initial:
    text = operator.attributes.get("value")
    if text is None:
        return None
    try:
        if part == "exponent":
            return convert_integer(text, EXPONENT_RANGE)
        return convert_initial(text, field.type)
    except ValueError as remedy:
        problem = (
            f"{quote(text)} is no value for the {part or field.type.value} {quote(field.name)}"
        )
        raise _static_error(operator, "S3", problem, str(remedy)) from None
