"""Accellera's UCIS 1.0 XML, for other vendors' coverage tools. Locations are in the sources."""

from xml.etree.ElementTree import Element, SubElement

from tucker_fpga.dv.coverage.merged import Bin, CodeItem, Item, MergedModule
from tucker_fpga.dv.grouping import grouped
from tucker_fpga.dv.report.junit import xml_text
from tucker_fpga.dv.signoff.verdict import Review

_BENCHES = "tb"  # where the covergroups are said to be


def ucis(review: Review) -> str:
    regression, coverage = review.regression, review.coverage
    date = regression.started.removesuffix("Z")
    root = Element(
        "UCIS", xmlns="UCIS", ucisVersion="1.0", writtenBy="tucker-fpga", writtenTime=date
    )
    used = {origin.file for one in coverage.modules for origin in one.source.origins}
    files = {name: str(at) for at, name in enumerate([_BENCHES, *sorted(used)], 1)}
    for name, number in files.items():
        SubElement(
            root,
            "sourceFiles",
            fileName=name if name == _BENCHES else review.standard.project.place(name),
            id=number,
        )
    history = [
        {"logicalName": run.job.stem, "testStatus": str(run.passed).lower()}
        | {"seed": str(run.job.seed), "cmd": run.job.reproduce, "vendorTool": run.job.sim}
        | {"vendorToolVersion": regression.tools[run.job.sim]}
        for run in regression.runs
    ]
    # The schema asks for at least one, and a gate may simulate nothing.
    nothing = {"logicalName": regression.title, "testStatus": str(review.passed).lower()}
    version = regression.tools.get("tucker-fpga", "unknown")
    nothing |= {"vendorTool": "tucker-fpga", "vendorToolVersion": version}
    for at, node in enumerate(history or [nothing]):
        SubElement(
            root,
            "historyNodes",
            node,
            historyNodeId=str(at),
            date=date,
            toolCategory="UCIS:simulator",
            ucisVersion="1.0",
            vendorId="tucker-fpga",
        )
    for module in coverage.modules:
        _code(root, module, files)
    _functional(root, coverage.bins)
    return xml_text(root)


def _code(root: Element, module: MergedModule, files: dict[str, str]) -> None:
    def locate(parent: Element, item: CodeItem) -> Element:
        file, line = files[item.origin.file], str(item.origin.line)
        SubElement(parent, "id", file=file, line=line, inlineCount="1")
        return parent

    name = module.source.name
    instance = SubElement(root, "instanceCoverages", name=module.title, key="0", moduleName=name)
    locate(instance, module.items[0])
    kinds = grouped(module.items, lambda item: item.kind)
    toggles = SubElement(instance, "toggleCoverage")
    for signal, items in grouped(kinds["toggle"], lambda item: item.point.toggle()[0]).items():
        vector = locate(SubElement(toggles, "toggleObject", name=signal, key="0"), items[0])
        for bit, edges in sorted(grouped(items, lambda item: item.point.toggle()[1]).items()):
            node = SubElement(vector, "toggleBit", name=f"{signal}[{bit}]", key=str(bit))
            for item in edges:
                before, after = item.point.toggle()[2].split("->")
                _count(SubElement(node, "toggle", {"from": before, "to": after}), "bin", item)
    blocks = SubElement(instance, "blockCoverage")
    for item in kinds["line"]:
        _count(locate(SubElement(blocks, "statement", alias=item.point.label), item), "bin", item)
    branches = SubElement(instance, "branchCoverage")
    for arms in grouped(kinds["branch"], lambda item: item.point.line).values():
        node = SubElement(branches, "statement", statementType="if", branchExpr=arms[0].statement)
        locate(node, arms[0])
        for item in arms:
            arm = locate(SubElement(node, "branch"), item)
            _count(arm, "branchBin", item).set("alias", item.point.label)
    for section in (toggles, blocks, branches):
        if not len(section):
            instance.remove(section)
    machines = grouped(kinds["state"] + kinds["transition"], _machine)
    for signal, items in machines.items():
        machine = SubElement(SubElement(instance, "fsmCoverage"), "fsm", name=signal)
        for item in items:
            states = item.point.label.partition(":")[2].split("->")
            if item.kind == "state":
                _count(SubElement(machine, "state", stateName=states[0]), "stateBin", item)
            else:
                transition = SubElement(machine, "stateTransition")
                for state in states:
                    SubElement(transition, "state").text = state
                _count(transition, "transitionBin", item)
    for item in kinds["property"]:
        section = SubElement(instance, "assertionCoverage")
        cover = SubElement(section, "assertion", name=item.point.label, assertionKind="cover")
        _count(cover, "coverBin", item)


def _functional(root: Element, bins: list[Bin]) -> None:
    place = {"file": "1", "line": "1", "inlineCount": "1"}
    instance = SubElement(root, "instanceCoverages", name=_BENCHES, key="0", moduleName=_BENCHES)
    SubElement(instance, "id", place)
    for group, members in grouped(bins, lambda bin: bin.group).items():
        section = SubElement(instance, "covergroupCoverage")
        node = SubElement(section, "cgInstance", name=group, key="0")
        SubElement(node, "options")
        identity = SubElement(node, "cgId", cgName=group, moduleName=_BENCHES)
        SubElement(identity, "cginstSourceId", place)
        SubElement(identity, "cgSourceId", place)
        for name, items in grouped(members, lambda bin: bin.point).items():
            point = SubElement(node, "coverpoint", name=name.removeprefix(f"{group}."), key="0")
            SubElement(point, "options")
            for at, bin in enumerate(items):
                kind = "ignore" if bin.state == "waived" else "bins"
                one = SubElement(point, "coverpointBin", name=bin.label, key=str(at), type=kind)
                values = SubElement(one, "range", {"from": str(at), "to": str(at)})
                SubElement(values, "contents", coverageCount=str(bin.hits))


def _machine(item: CodeItem) -> str:
    return f"{item.point.scope}.{item.point.label.partition(':')[0]}".lstrip(".")


def _count(parent: Element, tag: str, item: Item) -> Element:
    node = SubElement(parent, tag)
    if item.state == "waived":
        node.attrib |= {"excluded": "true", "excludedReason": item.waivers[0].reason}
    SubElement(node, "contents", coverageCount=str(item.hits))
    return node
