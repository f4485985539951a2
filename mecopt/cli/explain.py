"""`mecopt explain`."""

import textwrap

import click

_WIDTH = 100  # of the source that is shown


@click.command("explain")
@click.argument("name", metavar="[BLOCK]", required=False)
def command(name: str | None) -> None:
    """Show a block's subproblem and both solutions.

    These are the CVXPY problem and the closed form that the solver runs, with the derivation.
    Without a BLOCK, the blocks are listed in the order of a sweep.
    """
    click.echo(_listing() if name is None else _explanation(name))


def _listing() -> str:
    from mecopt.pdd.blocks import BLOCKS
    from mecopt.pdd.text import block_text

    lines = ["One sweep of the PDD solves these blocks, in this order.", ""]
    for number, (name, block) in enumerate(BLOCKS.items(), start=1):
        lines.append(_hanging(f"{number:2}  {name:<15}", block_text(block).summary))
        lines.append(_hanging(" " * 19, f"Paper: {block.paper}"))
    return "\n".join([*lines, "", "Read one with: mecopt explain BLOCK"])


def _explanation(name: str) -> str:
    from mecopt.pdd.choice import find_block
    from mecopt.pdd.text import block_text

    block = find_block(name)
    text = block_text(block)
    heading = [
        _hanging("", text.summary),
        "",
        _hanging("Block      ", block.name),
        _hanging("Paper      ", block.paper),
        _hanging("Variables  ", "; ".join(block.steps)),
        _hanging("Source     ", text.file),
    ]
    atoms = "\n".join(_hanging(f"# {call}: ", what, "#   ") for call, what in text.atoms.items())
    sections = {
        "Subproblem": [text.subproblem],
        "Data": [text.data_source],
        "CVXPY problem": [text.problem_source, text.parameters_source, atoms],
        "Derivation": [text.derivation],
        "Closed form": [text.closed_form_source],
    }
    parts = ["\n".join(heading)]
    for title, paragraphs in sections.items():
        parts += [f"{click.style(title, bold=True)}\n{'-' * len(title)}", *filter(None, paragraphs)]
    return "\n\n".join(parts)


def _hanging(label: str, text: str, indent: str | None = None) -> str:
    """`text` after `label`, its further lines aligned with its first or begun with `indent`."""
    later = " " * len(label) if indent is None else indent
    return textwrap.fill(text, _WIDTH, initial_indent=label, subsequent_indent=later)
