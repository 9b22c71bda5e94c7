from tests.ingest.formats.support import T
from tests.shared.project import HEADER


def test_status_says_which_logs_are_needed_again(slotyield, project, monkeypatch):
    lines = HEADER, f"a,{T},s,x,1"
    project.write("log.csv", *lines)
    with monkeypatch.context() as earlier:
        earlier.setattr("pipeline.ingest.intake.scan.READER", "")
        project.take_in()
    assert "reads them again" in slotyield("status").out

    (project.logs / "log.csv").unlink()
    assert "put the files back" in slotyield("status").out

    project.write("log.csv", *lines)
    project.take_in()
    assert "earlier release" not in slotyield("status").out
