from sample_runs import sample_run

from nlde_mpi.cli import main


def test_files_go_into_the_runs_folder_and_are_replaced_by_a_second_export(tmp_path):
    folder = sample_run(tmp_path, 2)
    assert main(["export", str(folder)]) == 0
    whole = (folder / "export/fields.vtkhdf").stat().st_size
    assert main(["export", str(folder), "--stride", "2", "--checkpoints"]) == 0
    assert {path.name for path in (folder / "export").iterdir()} == {"diagnostics.csv", "fields.vtkhdf"}
    assert (folder / "export/fields.vtkhdf").stat().st_size < whole


def test_an_unusable_target_or_stride_is_refused(tmp_path, capsys):
    folder = sample_run(tmp_path, 1)
    for options, message in (
        (["-o", str(folder / "diagnostics.csv")], "--output chooses another folder"),
        (["-o", str(folder)], "the run's own folder"),
        (["--stride", "0"], "--stride must be"),
    ):
        assert main(["export", str(folder), *options]) == 2
        assert message in capsys.readouterr().err
