"""What a function reads and what it writes, found without running it."""

import ast
import dis
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

from mopso._storage.paths import UNKNOWN, Pieces, pieces_of
from mopso._storage.source import Function, bytecode_digest, find_source, nested, source_digest


class Step(NamedTuple):
    """Its kind is "attribute" for ``.key``, "item" for ``[3]``, "any" for ``[k]`` and "call" for ``()``.

    It is "part" for ``[:2]`` or ``[[0, 1]]``, and "loc" or "iloc" for a table's cells that are written to.
    """

    kind: str
    key: Any = None

    @property
    def subscript(self) -> Any:
        return self.key.value if isinstance(self.key, _Part) else self.key


@dataclass(frozen=True)
class _Part:
    """A constant index with slices or lists, which is hashed by its text since they cannot be."""

    text: str
    value: Any = field(compare=False)


class Chain(NamedTuple):
    """A name and the steps from it, as in ``self.limits["cost"]``."""

    name: str
    steps: tuple[Step, ...] = ()

    def then(self, *steps: Step) -> "Chain":
        return Chain(self.name, self.steps + steps)


ANY, CALL = Step("any"), Step("call")

_MUTATORS = {
    *("append", "appendleft", "extend", "insert", "add", "update", "setdefault", "move_to_end"),
    *("pop", "popleft", "popitem", "remove", "discard", "clear", "fill"),
}
_FILLERS = {"copyto", "fill_diagonal", "put", "heappush", "heappop"}  # they write to their first argument
_REPORTERS = {"print", "sleep", "warn", "debug", "info", "warning", "kill", "raise_signal", "_exit", "exit"}
_READERS = {
    *("open", "load", "loadtxt", "genfromtxt", "fromfile", "loadmat", "read", "imread"),
    *("run", "call", "check_call", "check_output", "Popen", "system"),  # a simulator reads them
    *("getoutput", "getstatusoutput", "popen"),
}
_WRITERS = {"write_text", "write_bytes", "save", "savetxt", "savez", "to_csv", "touch"}
_GLOBAL_STEPS = {"LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL"}
_MAKING = (ast.Call, ast.List, ast.Set, ast.Dict, ast.ListComp, ast.SetComp, ast.DictComp)
_SCALING = (ast.Mult, ast.Div)
_BLIND = {"eval", "exec", "globals", "__import__"}
_OUTSIDE = {"import_module", "environ", "getenv"}


@dataclass
class Usage:
    bytecode: str
    source: str | None = None
    reads: list[Chain] = field(default_factory=list)
    writes: list[Chain] = field(default_factory=list)  # each is assigned to
    mutations: list[Chain] = field(default_factory=list)  # each is set by a method such as append or update
    members: list[tuple[Chain, str]] = field(default_factory=list)  # attributes, but of nothing that it made
    copied: set[Chain] = field(default_factory=set)  # each is passed to deepcopy
    texts: list[str] = field(default_factory=list)
    reads_files: bool = False
    paths: set[Pieces] = field(default_factory=set)  # the texts that it puts together
    outputs: list[Pieces] = field(default_factory=list)  # the names of files that it writes
    imports: dict[str, tuple[str, str]] = field(default_factory=dict)  # name: module and attribute, or ""
    globals: set[str] = field(default_factory=set)
    names: set[str] = field(default_factory=set)  # all that it mentions, attributes included

    @property
    def blind(self) -> bool:
        """Whether it reaches code or data by a route that cannot be followed."""
        steps = [step for chain in self.reads for step in chain.steps if step.kind == "attribute"]
        names = {chain.name for chain in self.reads}
        return bool(names & _BLIND or {*names, *(step.key for step in steps)} & _OUTSIDE)


@lru_cache(4096)  # which also remembers the source of a file that is edited while a run goes on
def usage_of(code: CodeType) -> Usage:
    usage = Usage(bytecode_digest(code), names={name for part in nested(code) for name in part.co_names})
    steps = [step for part in nested(code) for step in dis.get_instructions(part)]
    usage.globals = {step.argval for step in steps if step.opname in _GLOBAL_STEPS}
    if function := find_source(code):
        usage.source = source_digest(function)
        _Reader(usage, function).read()
    else:
        _read_bytecode(usage, code)
    return usage


def parameters(code: CodeType) -> tuple[str, ...]:
    return code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]


def _read_bytecode(usage: Usage, code: CodeType) -> None:
    """Without source, all that a function names counts as a whole, and only the plainest writes show."""
    for part in nested(code):
        steps = list(dis.get_instructions(part))
        for before, step in zip(steps, steps[1:], strict=False):
            owner = (
                before.argval if before.opname.startswith(("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_FAST")) else ""
            )
            owner = owner[-1] if isinstance(owner, tuple) else owner  # one instruction may load two names
            if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
                usage.writes.append(Chain(step.argval))
            elif step.opname == "STORE_ATTR" and owner:
                usage.writes.append(Chain(owner, (Step("attribute", step.argval),)))
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in _MUTATORS and owner:
                usage.mutations.append(Chain(owner, (ANY,)))
    usage.members = [(Chain(""), name) for name in usage.names]  # of something unknown
    usage.reads = [Chain(name) for name in (*parameters(code), *code.co_freevars, *sorted(usage.globals))]


class _Reader:
    """Fills a Usage from a syntax tree."""

    def __init__(self, usage: Usage, function: Function) -> None:
        self.usage = usage
        self.body = function.body if isinstance(function.body, list) else [function.body]
        self.nodes = [node for statement in self.body for node in ast.walk(statement)]
        declared = [node for node in self.nodes if isinstance(node, ast.Global | ast.Nonlocal)]
        self.outer = {name for node in declared for name in node.names}
        stores = [
            node.id for node in self.nodes if isinstance(node, ast.Name) and type(node.ctx) is ast.Store
        ]
        self.locals = Counter(name for name in stores if name not in self.outer)  # how often each is set
        self.assigned = self._assigned()
        self.aliases = self._aliases()
        self.counters: set[Chain] = set()
        self.local_texts: dict[str, Pieces] = {}
        for name, value in sorted(self.assigned.items(), key=lambda pair: pair[1].lineno):
            self.local_texts[name] = pieces_of(value, self._named)

    def read(self) -> None:
        # What is scaled in place, such as a step size that decays, begins as a parameter and is no counter.
        scaled = {
            node.target
            for node in self.nodes
            if isinstance(node, ast.AugAssign) and type(node.op) in _SCALING
        }
        for node in self.nodes:
            if node not in scaled:
                self._note_writes(node)
            self._note_objects(node)
            self._note_files(node)
        for statement in self.body:
            self.visit(statement)
        self.usage.reads = list(dict.fromkeys(self.usage.reads))

    def visit(self, node: ast.AST) -> None:
        if self._is_aside(node):
            return
        if chain := _chain(node):
            if not isinstance(getattr(node, "ctx", None), ast.Store):
                self.usage.reads.append(chain)
            for argument in _arguments_in(node):
                self.visit(argument)
        elif isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                self.usage.imports[alias.asname or top] = (alias.name if alias.asname else top, "")
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            self.usage.imports.update(
                {alias.asname or alias.name: (module, alias.name) for alias in node.names}
            )
        else:
            for name, value in ast.iter_fields(node):
                for child in value if isinstance(value, list) else [value]:
                    if isinstance(child, ast.AST) and name not in ("annotation", "returns"):
                        self.visit(child)

    def _assigned(self) -> dict[str, ast.expr]:
        """The local names that are set only once, with their values."""
        assigned = {}
        for node in self.nodes:
            match node:
                case ast.Assign([ast.Name(name)], value) if self.locals[name] == 1:
                    assigned[name] = value
        return assigned

    def _aliases(self) -> dict[str, Chain]:
        """Local names that are only ever another name for something, as in ``buffer = self.buffer``."""
        aliases = {}
        for name, value in self.assigned.items():
            chain = _chain(value)
            if chain and all(step.kind in ("attribute", "item") for step in chain.steps):
                aliases[name] = chain
        return aliases

    def _held(self, node: ast.AST) -> Chain | None:
        """The chain that ``node`` stands for, unless it begins at something that the call itself made."""
        chain = _chain(node)
        if chain and chain.name in self.aliases:
            chain = self.aliases[chain.name].then(*chain.steps)
        if chain is None or chain.name in self.locals or CALL in chain.steps:
            return None
        return chain

    def _note_writes(self, node: ast.AST) -> None:
        match node:
            case ast.AugAssign(target, ast.Add() | ast.Sub()) if chain := self._held(target):
                self.counters.add(chain)
            case ast.Name(name, ast.Store()) if name in self.outer:
                self.usage.writes.append(Chain(name))
            case ast.Attribute(ctx=ast.Store() | ast.Del()) | ast.Subscript(ctx=ast.Store() | ast.Del()):
                self.usage.writes.extend(filter(None, [self._held(node)]))
            case ast.Call(function, arguments, keywords):
                filled = [keyword.value for keyword in keywords if keyword.arg == "out"]
                filled += arguments[:1] if _called(node) in _FILLERS else []
                self.usage.writes += [chain.then(ANY) for chain in map(self._held, filled) if chain]
                chain = self._held(function.value) if isinstance(function, ast.Attribute) else None
                if chain and _called(node) in _MUTATORS:
                    self.usage.mutations += [chain.then(step) for step in _mutated(node)]
                    self.counters.add(chain)

    def _note_objects(self, node: ast.AST) -> None:
        match node:
            case ast.Attribute(owner, name) if (chain := _chain(owner)) and not self._is_made(chain):
                self.usage.members.append((self._held(owner) or chain, name))
            case ast.Call(args=[original, *_]) if _called(node) == "deepcopy":
                self.usage.copied.update(filter(None, [self._held(original)]))

    def _is_made(self, chain: Chain) -> bool:
        """Whether the chain leads to something that the call itself made, such as a copy or a new list."""
        is_result = CALL in chain.steps and chain.name != "super"
        return is_result or isinstance(self.assigned.get(chain.name), _MAKING)

    def _named(self, node: ast.AST) -> Pieces:
        if isinstance(node, ast.Name) and node.id in self.local_texts:
            return self.local_texts[node.id]
        return (self._held(node) or UNKNOWN,)

    def _note_files(self, node: ast.AST) -> None:
        if isinstance(node, ast.JoinedStr | ast.BinOp | ast.Call):
            self.usage.paths.add(pieces_of(node, self._named))
        match node:
            case ast.Constant(str(text)):
                self.usage.texts.append(text)
            case ast.Call(function, arguments, keywords):
                called = _called(node)
                given = [*arguments, *(keyword.value for keyword in keywords)]
                words = {str(item.value).strip("bt+") for item in given if isinstance(item, ast.Constant)}
                if called in _WRITERS or called == "open" and words & {"w", "a", "x"}:
                    # The file is the first argument, or else the owner of the method, as in path.open("w").
                    owner = [function.value] if isinstance(function, ast.Attribute) else []
                    self.usage.outputs += [pieces_of(place, self._named) for place in arguments[:1] + owner]
                elif called in _READERS or called.startswith("read_"):
                    self.usage.reads_files = True

    def _is_aside(self, node: ast.AST, counting: bool = False) -> bool:
        """Whether a statement only reports, waits or stops, so that what it reads shapes no value."""
        match node:
            case ast.Expr(ast.Call(keywords=keywords) as call):
                return _called(call) in _REPORTERS and all(keyword.arg != "file" for keyword in keywords)
            case ast.Raise(ast.expr() as error):
                # An error at some points marks them as failed. One after so many calls is an accident.
                return counting or _called(error) in ("KeyboardInterrupt", "SystemExit")
            case ast.If(test, body, []) if not any(
                isinstance(part, ast.NamedExpr) for part in ast.walk(test)
            ):
                counting = counting or any(self._held(part) in self.counters for part in ast.walk(test))
                return all(self._is_aside(statement, counting) for statement in body)
        return False


def _chain(node: ast.AST) -> Chain | None:
    match node:
        case ast.Name(name):
            return Chain(name)
        case ast.Attribute(base, name):
            step = Step("attribute", name)
        case ast.Subscript(base, index):
            step = _index(index)
        case ast.Call(base):
            step = CALL
        case _:
            return None
    chain = _chain(base)
    return chain.then(step) if chain else None


def _index(node: ast.expr) -> Step:
    try:
        key = _literal(node)
    except (ValueError, TypeError):
        return ANY
    if key == slice(None):  # all of it
        return ANY
    if any(isinstance(part, ast.Slice | ast.List | ast.Set | ast.Dict) for part in ast.walk(node)):
        return Step("part", _Part(repr(key), key))
    return Step("item", key)


def _literal(node: ast.expr | None) -> Any:
    match node:
        case ast.Slice(lower, upper, step):
            return slice(_literal(lower), _literal(upper), _literal(step))
        case ast.Tuple(parts):
            return tuple(map(_literal, parts))
    return ast.literal_eval(node) if node else None


def _mutated(call: ast.Call) -> list[Step]:
    """The places that a method such as ``append`` changes. Only ``update`` may name them."""
    steps = [Step("item", keyword.arg) if keyword.arg else ANY for keyword in call.keywords]
    for given in call.args:
        keys = given.keys if isinstance(given, ast.Dict) else [None]
        steps += [_index(key) if key else ANY for key in keys]
    return steps if _called(call) == "update" else [ANY]


def _arguments_in(node: ast.AST) -> Iterator[ast.AST]:
    """The indices and arguments along a chain."""
    match node:
        case ast.Attribute(base):
            yield from _arguments_in(base)
        case ast.Subscript(base, index):
            yield from (*_arguments_in(base), index)
        case ast.Call(base, arguments, keywords):
            yield from (*_arguments_in(base), *arguments, *keywords)


def _called(node: ast.AST) -> str:
    """The last name in ``np.load(...)``, ``open(...)`` or ``SystemExit``."""
    node = node.func if isinstance(node, ast.Call) else node
    return getattr(node, "attr", getattr(node, "id", ""))
