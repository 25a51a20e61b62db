from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from tests.sites import grid_spec

BLUE, ORANGE, GREEN, PINK = (0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00), (0x00, 0x9E, 0x73), (0xCC, 0x79, 0xA7)
HATCH, BLOCKED = (0xC0, 0x39, 0x2B), (0x7A, 0x1F, 0x16)


@pytest.fixture
def figures(monkeypatch):
    """Each figure that is saved."""
    saved, save = [], Figure.savefig

    def keep(figure, *arguments, **options):
        saved.append(figure)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    return saved


def pixels_of(path, colour):
    return int((abs(np.asarray(Image.open(path).convert("RGB"), int) - colour).max(axis=2) < 30).sum())


def test_routes_that_overlap_both_show_and_avoided_regions_are_hatched(cli, write):
    site = write("site.json", grid_spec("12......ab #c########"))
    cli("plan", site, "end(a) and end(b) and avoid(c)", "--plot", "both.png")
    assert min(pixels_of("both.png", BLUE), pixels_of("both.png", ORANGE)) > 600
    cli("show", site, "--plot", "site.png")
    assert pixels_of("both.png", HATCH) > pixels_of("site.png", HATCH) + 100


def test_names_stay_text_in_an_svg(cli, write):
    odd = r"$\bad{$ <script>--> & 冷"
    spec = {
        "name": odd,
        "map": {"arcs": [[odd, "b", 1]]},
        "regions": {odd: {"nodes": ["b"]}},
        "robots": {odd: odd},
    }
    site = write("site.json", spec)
    assert cli("show", site, "--plot", "site.svg").code == 0
    assert cli("plan", site, f"end('{odd}')", "--plot", "plan.svg").code == 0
    for picture in ("site.svg", "plan.svg"):
        assert not [element for element in ElementTree.parse(picture).iter() if "script" in element.tag]


def test_a_small_grid_draws_in_the_terminal(cli, write):
    out = cli("plan", write("site.json", grid_spec("1.. ##. .a.")), "end(a)").out
    assert "\n   1 > v\n  #### v\n  . A* <\n" in out


def test_the_terminal_shows_blocked_cells(cli, write):
    out = cli("plan", write("site.json", grid_spec("1.a ...")), "end(a)", "--block=1,0").out
    assert "\n   1 xA*\n   > > ^\n" in out
    assert "x blocked" in out


def test_each_route_is_drawn_where_it_is_driven(cli, write, figures):
    site = write("site.json", grid_spec("1234..... ########. a........"))
    robots = cli("plan", site, "park(a)", "--plot=p.png", "--json").json()["robots"]
    lines = [line.get_xydata().tolist() for line in figures[0].axes[0].lines]
    assert all(route["path"] in lines for route in robots.values())
    x, y = np.concatenate(lines).T
    assert ((y == 0) | (x == 8) | (y == 2) | np.isnan(x)).all()


@pytest.mark.parametrize("rows", [[0, 0, 0, 0], [0, 1, 0, 1]], ids=["one line", "lines a pixel apart"])
def test_routes_that_run_together_all_show(cli, write, rows):
    spec = {
        "map": {"grid": "\n".join(["." * 900] * 2)},
        "regions": {"a": {"rect": [899, 0, 899, 1]}},
        "robots": {f"r{number}": [0, row] for number, row in enumerate(rows)},
    }
    cli("plan", write("site.json", spec), "park(a)", "--plot=p.png")
    picture = Image.open("p.png")
    picture.crop((picture.width // 4, 0, picture.width // 2, picture.height)).save("middle.png")
    assert min(pixels_of("middle.png", colour) for colour in (BLUE, ORANGE, GREEN, PINK)) > 50


def test_a_blocked_region_is_one_area(cli, write, figures):
    site = write("site.json", grid_spec("1bbba .bbb. ....."))
    cli("plan", site, "end(a)", "--plot=open.png")
    cli("plan", site, "end(a)", "--block=b", "--plot=closed.png")
    assert pixels_of("closed.png", BLOCKED) > pixels_of("open.png", BLOCKED) + 5000
    assert len(figures[1].axes[0].lines) == len(figures[0].axes[0].lines)


def test_a_region_avoided_under_an_or_is_not_drawn_as_wanted(cli, write):
    cli("plan", write("site.json", grid_spec("1ab")), "avoid(b) or visit(a)", "--plot=p.png")
    assert pixels_of("p.png", HATCH) > 1000


@pytest.mark.parametrize("command", [["show"], ["plan", "end(a)"]])
def test_graph_pictures_label_every_node(cli, write, figures, command):
    nodes = {str(100 + number): divmod(number, 14) for number in range(196)}
    edges = [[str(node), str(node + 1), 1] for node in range(100, 295)]
    spec = {
        "map": {"nodes": nodes, "edges": edges},
        "regions": {"a": {"nodes": ["105"]}},
        "robots": {"r": "100"},
    }
    assert cli(command[0], write("site.json", spec), *command[1:], "--plot=p.png").code == 0
    labels = {text.get_text(): text.xy for text in figures[0].axes[0].texts}
    assert labels.items() >= nodes.items()


def test_ids_that_have_no_room_are_counted(cli, write):
    nodes = {"far": [100, 100]} | {f"n{number}": [0, 0] for number in range(40)}
    spec = {"map": {"nodes": nodes, "edges": [["far", "n0", 1]]}, "regions": {}, "robots": {"r": "far"}}
    assert "of the 41 node ids" in cli("show", write("site.json", spec), "--plot=p.png").err


def test_letters_come_from_another_font_or_are_warned_of(cli, write, figures):
    """Of the fonts that come with matplotlib, STIX has the hiragana letter. No font has the other."""
    site = write("site.json", grid_spec("1a", "の"))
    assert "font" not in cli("show", site, "--plot=p.png").err
    (title,) = [text for text in figures[0].findobj(Text) if "の" in text.get_text()]
    assert len(title.get_fontfamily()) == 2

    site = write("site.json", grid_spec("1a", "の\U0005ffff"))
    assert "No installed font has the letters '\\U0005ffff'" in cli("show", site, "--plot=p.png").err
