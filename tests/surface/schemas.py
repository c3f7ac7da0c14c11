"""Compares two JSON Schemas for backward compatibility, by structure alone: type names do not count."""

_PROSE = ("title", "description", "examples", "$schema", "$defs", "discriminator")
_MAPS = ("properties", "patternProperties")
_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_RULES = ("pattern", "multipleOf", "uniqueItems", "format", "not", "allOf")
_PARTS = ("items", "additionalProperties", "propertyNames")


def plain(schema, document, inside=()):
    """The schema without its prose, and with each `$ref` into `document` written out."""
    if isinstance(schema, list):
        return [plain(each, document, inside) for each in schema]
    if not isinstance(schema, dict):
        return schema
    result = {}
    for key, value in schema.items():
        if key == "$ref" and value not in inside:
            target = document
            for step in value.split("/")[1:]:
                target = target[step]
            result = plain(target, document, (*inside, value)) | result
        elif key in _MAPS:
            result[key] = {name: plain(each, document, inside) for name, each in value.items()}
        elif key in ("default", "const", "enum"):
            result[key] = value
        elif key != "$ref" and key not in _PROSE:
            result[key] = plain(value, document, inside)
    return result


def breaks(old, new, path, is_input):
    """What a program written for `old` would miss in `new`, a sentence each.

    An input must still take all that it took, with the same defaults. An output must still have each
    field and variant, and no value of a type that it did not have.
    """
    if old is False:
        return []
    if new is False:
        return [f"{path} is no longer allowed"]
    old = {} if old is True else old
    new = {} if new is True else new
    found = [f"{path} has lost: {trait}" for trait in old.get("traits", ()) if trait not in new.get("traits", ())]
    if is_input and old.get("default") is not None and not _keeps(new.get("default"), old["default"]):
        found.append(f"{path} defaults to {new.get('default')!r}, not {old['default']!r}")
    olds = _variants(old)
    news = _variants(new)
    for variant in olds:
        label = path + "".join(f"<{value}>" for value in _tags(variant).values())
        if rivals := [each for each in news if _may_hold(each, variant)]:
            found += min((_variant_breaks(variant, each, label, is_input) for each in rivals), key=len)
        elif is_input or variant.get("type") != "null":
            found.append(f"{label} can no longer be {variant.get('const', variant.get('type', 'anything'))}")
    if not is_input and all("type" in variant for variant in olds):
        known = {_json_type(variant) for variant in olds}
        found += [f"{path} can now be {kind}" for kind in sorted({_json_type(each) for each in news} - known)]
    return found


def _keeps(new, old):
    """Whether a default is as it was. One that is a table may gain keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and _keeps(new[key], value) for key, value in old.items())
    return new == old


def _variants(schema):
    """Alternatives that each have one type, and at most one value."""
    for key, single in (("anyOf", None), ("oneOf", None), ("type", "type"), ("enum", "const")):
        if isinstance(schema.get(key), list):
            rest = {name: value for name, value in schema.items() if name != key}
            options = [{single: each} if single else each for each in schema[key]]
            return [variant for option in options for variant in _variants(rest | option)]
    return [schema]


def _tags(variant):
    return {name: each["const"] for name, each in variant.get("properties", {}).items() if "const" in each}


def _json_type(variant):
    return variant.get("type", "anything").replace("integer", "number")


def _may_hold(new, old):
    if "const" in new and ("const" not in old or new["const"] != old["const"]):
        return False
    if any(_tags(new).get(name, value) != value for name, value in _tags(old).items()):
        return False
    return new.get("type") in (None, old.get("type"), _json_type(old))


def _variant_breaks(old, new, path, is_input):
    found = _narrowings(old, new, path) if is_input else []
    if not is_input and old.get("type") == "integer" and new.get("type") == "number":
        found.append(f"{path} can now be a fraction")
    for group in _MAPS:
        for name, field in old.get(group, {}).items():
            if name in new.get(group, {}):
                found += breaks(field, new[group][name], f"{path}.{name}", is_input)
            elif group == "properties" or not new.get("additionalProperties"):
                found.append(f"{path}.{name} is gone")
    was_required = set(old.get("required", ()))
    is_required = set(new.get("required", ()))
    if is_input:
        found += [f"{path}.{name} is now required" for name in sorted(is_required - was_required)]
    else:
        optional = (was_required - is_required) & set(new.get("properties", ()))
        found += [f"{path}.{name} may now be absent" for name in sorted(optional)]
    for part in _PARTS:
        if part in old or (is_input and part in new):
            found += breaks(old.get(part, True), new.get(part, True), f"{path}[]", is_input)
    places = new.get("prefixItems", [])
    for place, item in enumerate(old.get("prefixItems", ())):
        now = places[place] if place < len(places) else new.get("items", True)
        found += breaks(item, now, f"{path}[{place}]", is_input)
    return found


def _narrowings(old, new, path):
    def implied(key):
        """An exclusive bound implies the inclusive one."""
        return old.get(key, old.get("exclusive" + key.title()))

    tighter = [key for key in _FLOORS if key in new and (implied(key) is None or new[key] > implied(key))]
    tighter += [key for key in _CEILINGS if key in new and (implied(key) is None or new[key] < implied(key))]
    tighter += [key for key in _RULES if key in new and new[key] != old.get(key)]
    return [f"{path} has {key} {new[key]!r}, and had {old.get(key)!r}" for key in tighter]
