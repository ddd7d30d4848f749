import os
from pathlib import Path

import pytest

import alrflow as alr
from tests.helpers import normals, posix
from tests.models.helpers import G

pytestmark = posix


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: alr.Command("ccx job", outputs=G), "list of words"),
        (lambda: alr.Command(["ccx", ">", "log"], outputs=G), "needs a shell"),
        (lambda: alr.Command(["echo"], outputs=G), "no input reaches"),
        (lambda: alr.Command(["no-such-solver", "{{ x1 }}"], outputs=G), "was not found"),
        (lambda: alr.Command(["echo"], outputs=G, copy=["absent"]), "does not exist"),
        (lambda: alr.Command(["echo"], outputs=G, timeout="soon"), "no duration"),
        (lambda: alr.Command(["echo hello", "{{ x1 }}"], outputs=G), r"Write \['echo', 'hello'"),
        (
            lambda: alr.Command(
                ["echo"],
                copy=[Path(__file__).name],
                root=os.path.dirname(__file__),
                outputs={"g": {"file": Path(__file__).name, "key": "g"}},
            ),
            "old file",
        ),
        (lambda: alr.Normal(5, 0.8), "by name: mean=, std="),
        (lambda: alr.Function(lambda x1, y: 1), "'y' is no input"),
        (lambda: alr.Function(lambda x1, X2=0: 1), "'X2' is no input"),
    ],
)
def test_refused_before_any_run(make, message):
    with pytest.raises(alr.InputError, match=message):
        alr.run(alr.Problem(normals(), make()))
