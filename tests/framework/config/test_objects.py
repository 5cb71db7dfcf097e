import pytest

import pinon

PASSES = {"reference": {"path": "a.zip"}, "secondary": {"path": "b.zip"}}


def test_a_job_of_objects_is_the_job_of_their_names():
    built = pinon.component(
        pinon.Application,
        "interferogram",
        **PASSES,
        unwrapper=pinon.component(pinon.Unwrapper, "goldstein"),
        corrections=[pinon.component(pinon.Correction, "troposphere", path="gacos")],
    )
    named = {"unwrapper": "goldstein", "corrections": [{"name": "troposphere", "path": "gacos"}]}
    assert built == pinon.load_job(PASSES | named)
    assert built == pinon.load_job(built.as_job())


@pytest.mark.parametrize(
    ("kind", "name", "options", "message"),
    [
        (pinon.Correction, "rmap", {}, "Did you mean 'ramp'"),
        (pinon.Correction, "ramp", {"ordre": 2}, "The correction 'ramp': ordre: .* Did you mean 'order'"),
        (pinon.Correction, "troposphere", {}, "path: This is required"),
        (pinon.Focuser, "range-doppler", {"taper": False}, "should be a number"),
        ("unwrapper", "mcf", {}, "such as pinon.Unwrapper"),
    ],
)
def test_a_mistake_is_named_as_it_is_in_a_job(kind, name, options, message):
    with pytest.raises(pinon.InputError, match=message):
        pinon.component(kind, name, **options)
