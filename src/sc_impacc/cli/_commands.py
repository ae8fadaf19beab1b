"""`sc-impacc run`, `report` and `demo`."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask
from anndata import AnnData

from .. import io, pp, tl
from .._clustering.settings import MIN_CELLS
from .._embedding.layouts import missing_umap
from .._files.download import TIMEOUT_SECONDS
from .._files.writing import check_output
from .._genes.libraries import check_names, load_gene_sets
from .._genes.organisms import organism_of
from .._genes.symbols import GeneNames
from .._inputs.arguments import as_threads, cluster_counts
from .._inputs.batches import Batches
from .._inputs.counts import find_counts
from .._inputs.labels import label_codes
from .._inputs.marks import EMPTY, QC_KEY, are_marked
from .._inputs.source import Source
from .._messages import is_watched, notice, recorded, silenced, warn
from .._naming.lists.loading import load_markers
from .._numerics.matrix.rows import is_dask
from .._numerics.memory import give_back
from .._numerics.threads import Threads
from .._result import StoredResult
from ..io._joining import blaming
from ..io._read import streamed_bytes
from ..io._saving import check_savable, save
from ..tl._impacc import NoSharedTypeWarning
from ._conditions import asked_design, stored_design
from ._loading import LAZY_BYTES, YES_NO, Study, load, refuse
from ._outputs import KEY, summary, write_figures, write_tables
from ._paths import beside, cellxgene_path, check_outputs


@contextmanager
def _on_threads(n_jobs: int | None) -> Iterator[Threads]:
    """Keep every step to `n_jobs` threads, also where anndata computes a Dask array."""
    with as_threads(n_jobs) as threads, dask.config.set(num_workers=threads.count):
        yield threads


@contextmanager
def _workers(address: str | None, is_streamed: bool) -> Iterator[None]:
    if address is None:
        yield
        return
    if not is_streamed:
        raise ValueError(
            "--scheduler needs a CSR or dense h5ad or zarr, which the workers can read."
        )
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask's distributed: install sc-impacc[dask].") from None
    try:
        client = Client(address, timeout=10)
    except OSError as error:
        raise OSError(f"No Dask scheduler answers at {address}. Check the address.") from error
    with client:
        if not client.nthreads():
            raise OSError(f"The Dask scheduler at {address} has no workers. Start some first.")
        yield


def _add_umap(adata: AnnData, compute: Callable[[], Any], arguments: Namespace) -> dict[str, Any]:
    """Add the UMAP that `compute` gives, unless that is None, and return what `obsm` gained."""
    try:
        points = compute()
    except Exception as error:  # a picture is not worth the run
        warn(f"UMAP failed ({type(error).__name__}: {error}), so the result has none.")
        points, arguments.umap = None, False
    if points is None:
        return {}
    adata.obsm["X_umap"] = points
    return {"X_umap": points}


def _save_with_umap(adata: AnnData, arguments: Namespace, threads: Threads) -> None:
    """Save the result. HDF5 compresses on one thread, so the others make the UMAP meanwhile."""
    compute: Callable[[], Any] = partial(missing_umap, StoredResult(adata, KEY), arguments.umap)
    if compress := not arguments.no_compress:
        compute = threads.aside(compute)
    late = partial(_add_umap, adata, compute, arguments)
    save(adata, arguments.output, compress=compress, embeddings=late)


def _check_tissue(arguments: Namespace) -> None:
    if arguments.tissue is not None and not _names_types(arguments):
        raise ValueError("--tissue picks among marker lists. Pass --annotate or --markers too.")


def _check_shown(adata: AnnData, page: Path | None, arguments: Namespace) -> None:
    if arguments.show and page is None:
        raise ValueError("--show puts a column into the report. Pass --report too.")
    for column in arguments.show or ():
        label_codes(adata.obs, column, "--show")


def _names_types(arguments: Namespace) -> bool:
    return arguments.annotate or arguments.markers is not None


def _checked_gene_sets(names: GeneNames, arguments: Namespace) -> dict[str, set[str]] | None:
    """Return any gene sets. Refuse them, or markers, that cannot fit before the run is paid for."""
    organism, gene_sets = organism_of(names, arguments.organism), None
    if arguments.enrich is not None:
        gene_sets = load_gene_sets(arguments.enrich or None, organism, TIMEOUT_SECONDS)
        check_names(list(names.symbols), gene_sets)
    if _names_types(arguments):
        with silenced(True), warnings.catch_warnings(action="ignore"), recorded():
            load_markers(arguments.markers, arguments.tissue, names.places(), organism)
    return gene_sets


def _annotate(adata: AnnData, key: str, arguments: Namespace) -> None:
    if _names_types(arguments):
        options = {"tissue": arguments.tissue, "gene_symbols": arguments.gene_symbols}
        tl.annotate(adata, arguments.markers, organism=arguments.organism, key=key, **options)


class _Steps:
    """Runs steps that must not cost each other or the result, and fails at the end if any did."""

    def __init__(self) -> None:
        self._errors: list[Exception] = []

    @contextmanager
    def trying(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            warn(f"{what} failed, and is left out.")
            self._errors.append(error)

    def finish(self) -> None:
        if self._errors:
            raise self._errors[0]


def _export(stored: StoredResult, arguments: Namespace, page: Path | None, steps: _Steps) -> None:
    adata, symbols = stored.adata, arguments.gene_symbols
    if not arguments.quiet:
        with steps.trying("The summary"):
            print(summary(stored, symbols), flush=True)
    if arguments.tables:
        with steps.trying("Writing the tables"):
            write_tables(stored, arguments.tables, symbols)
    if arguments.figures:
        with steps.trying("Drawing the figures"):
            labels = "cell_type" if "cell_type" in stored.obs else stored.type_key
            write_figures(stored, arguments.figures, symbols, labels)
    # The paths have been checked against --force.
    options: dict[str, Any] = {"key": stored.key, "gene_symbols": symbols, "overwrite": True}
    if page:
        with steps.trying("The report"):
            umap = arguments.umap is not False or "X_umap" in adata.obsm
            io.write_report(adata, page, umap=umap, show=arguments.show, **options)
    if viewer := cellxgene_path(arguments):
        with steps.trying("The file for cellxgene"):
            io.write_cellxgene(adata, viewer, umap=False, **options)


def _load_reference(arguments: Namespace) -> AnnData | None:
    if (path := arguments.reference) is None:
        if arguments.labels is not None:
            raise ValueError("--labels names a column of a reference. Pass --reference too.")
        return None
    clustering = {
        "n_clusters": arguments.n_clusters is not None,
        "mask_var": arguments.mask_var,
        "flavor": arguments.flavor != "vote",
        "log": arguments.log != "auto",
        "consensus": arguments.consensus != "auto",
    }
    refuse("The clusters are those of --reference.", clustering)
    with blaming(str(path)):
        return io.read(path, lazy=streamed_bytes(path) > LAZY_BYTES)


def _cluster(study: Study, options: dict[str, Any], arguments: Namespace) -> None:
    """Cluster the cells. Samples that were not named as batches are such if they share types."""
    options = options | {
        name: getattr(arguments, name) for name in ("flavor", "mask_var", "consensus")
    }
    options |= {"n_clusters": arguments.n_clusters, "log": YES_NO.get(arguments.log, "auto")}
    if study.sample_key and not (study.batch_keys or arguments.no_batch):
        if arguments.flavor == "paper":
            raise ValueError(
                "Several samples are corrected as batches, which --flavor paper cannot do. "
                "Pass --no-batch to cluster them as they are."
            )
        try:
            with warnings.catch_warnings(action="error", category=NoSharedTypeWarning):
                tl.impacc(study.adata, batch_key=study.sample_key, **options)
            return
        except NoSharedTypeWarning:
            notice(
                "some samples share no type with the others, so none is corrected for. If they are "
                f"one type from several donors, pass --batch-key {study.sample_key}"
            )
    tl.impacc(study.adata, batch_key=study.batch_keys or None, **options)


def _cleaned(study: Study, arguments: Namespace) -> Study:
    """Return the study with the marks of `pp.qc`, if it has counts, and no empty droplets."""
    adata = study.adata
    if arguments.no_qc or not find_counts(adata, **study.values):
        return study
    if QC_KEY not in adata.obs:
        # Refuse what clustering would, before anything is paid for.
        if study.batch_keys:
            Batches.checked(adata.obs, study.batch_keys, None)
        if arguments.n_clusters is not None:
            cluster_counts(arguments.n_clusters, adata.n_obs)
        give_back()  # the memory of the samples as they were read
        pp.qc(adata, study.batch_keys or study.sample_key, rng=arguments.seed, **study.values)
    if not (is_empty := are_marked(adata.obs, EMPTY)).any():
        return study
    if any(
        Path(own).expanduser().resolve() == arguments.output.resolve() for own in arguments.input
    ):
        raise ValueError(
            f"The result would replace its input, and lack its {is_empty.sum():,} empty droplets. "
            "Name another output."
        )
    give_back()  # the memory of quality control
    counts, adata.X = adata.X, None  # which anndata would copy twice
    adata = adata[~is_empty].copy()
    adata.X = None if counts is None else counts[~is_empty]
    return study._replace(adata=adata)


def _label(study: Study, reference: AnnData | None, arguments: Namespace) -> None:
    """Cluster the cells, or give them the labels of the reference."""
    options: dict[str, Any] = study.values | {
        "rng": arguments.seed,
        "progress": is_watched() and not arguments.quiet,
    }
    if reference is None:
        _cluster(study, options, arguments)
        return
    if study.adata.n_obs < MIN_CELLS:
        raise ValueError(f"The command needs {MIN_CELLS} cells. For fewer, use tl.project.")
    options["batch_key"] = None if arguments.no_batch else study.batch_keys or study.sample_key
    tl.project(
        study.adata,
        reference,
        labels=arguments.labels,
        gene_symbols=arguments.gene_symbols,
        **options,
    )


def run(arguments: Namespace) -> None:
    # The run keeps what reading its input warned of.
    with silenced(arguments.quiet), _on_threads(arguments.n_jobs) as threads, recorded():
        is_batched = arguments.batch_key or (len(arguments.input) != 1 and not arguments.no_batch)
        wanted = {
            "batches": is_batched,
            "enrichment": arguments.enrich is not None,
            "types": _names_types(arguments),
            "copy_number": _names_types(arguments),
        } | dict.fromkeys(("abundance", "differential_genes"), arguments.condition)
        page = beside(arguments, arguments.report, ".html")
        check_outputs(arguments, arguments.output, page, [n for n in wanted if not wanted[n]])
        _check_tissue(arguments)
        if arguments.enrich:  # KEGG's own sets must wait for the organism
            load_gene_sets(arguments.enrich, "", TIMEOUT_SECONDS)
        reference = _load_reference(arguments)
        study = load(arguments)
        adata = study.adata
        check_savable(adata)
        _check_shown(adata, page, arguments)
        samples = [study.sample_key] if study.sample_key else study.batch_keys
        design = asked_design(adata, arguments, samples)
        if design and not study.sample_key:  # or the clusters would follow the condition
            keys = design["sample_key"]
            study = study._replace(sample_key=keys[0] if len(keys) == 1 else design["condition"])
        if arguments.flavor == "paper" and "X_umap" not in adata.obsm:
            refuse("The paper flavour learns no space.", {"umap": arguments.umap})
        symbols, source = arguments.gene_symbols, Source.of(adata, **study.values)
        gene_sets = _checked_gene_sets(source.names(symbols), arguments)
        with _workers(arguments.scheduler, is_dask(source.matrix)):
            del source  # or it would keep the counts of the empty droplets
            study = _cleaned(study, arguments)
            _label(study, reference, arguments)
        adata = study.adata
        steps = _Steps()
        with steps.trying("MDS"):
            tl.mds(adata)
        if gene_sets:
            with steps.trying("The enrichment"):
                tl.kegg(adata, gene_sets=gene_sets, gene_symbols=symbols)
        with steps.trying("Naming the types"):
            _annotate(adata, KEY, arguments)
        if design:
            with steps.trying("Comparing the conditions"):
                groups = StoredResult(adata, KEY).type_key if _names_types(arguments) else KEY
                tl.compare_conditions(adata, key=groups, gene_symbols=symbols, **design)
        _save_with_umap(adata, arguments, threads)
        _export(StoredResult(adata, KEY), arguments, page, steps)
        if not arguments.quiet:
            print(f"wrote {arguments.output}", flush=True)
        steps.finish()


def report(arguments: Namespace) -> None:
    with silenced(arguments.quiet), _on_threads(arguments.n_jobs):
        check_outputs(arguments, arguments.save, arguments.output)
        _check_tissue(arguments)
        path, key = Path(arguments.input[0]).expanduser(), arguments.key
        adata = io.read(path, lazy=streamed_bytes(path) > LAZY_BYTES)
        (stored := StoredResult.reading(adata, key)).genes.labels(arguments.gene_symbols)
        _check_shown(adata, arguments.output, arguments)
        design = asked_design(adata, arguments, list(stored.params.batch_keys))
        if arguments.names:
            io.read_names(adata, arguments.names, key=key)
        _annotate(adata, key, arguments)
        stored = StoredResult.reading(adata, key)
        if arguments.names or _names_types(arguments):  # the groups have changed
            design = design or stored_design(adata)
        if design:
            groups = (key, stored.type_key) if stored.type_key else key
            tl.compare_conditions(adata, key=groups, gene_symbols=arguments.gene_symbols, **design)
        if stored.mds is None:
            tl.mds(adata, key=stored.run_key)
        stored = StoredResult.reading(adata, key)
        _add_umap(adata, partial(missing_umap, stored, arguments.umap), arguments)
        _export(stored, arguments, arguments.output, steps := _Steps())
        if arguments.save:
            save(adata, arguments.save)
        steps.finish()


def demo(arguments: Namespace) -> None:
    folder = arguments.output
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Name a folder for the demo.")
    folder.mkdir(parents=True, exist_ok=True)
    output = check_output(folder / "pbmc.h5ad")
    print("Clustering 700 blood cells.", flush=True)
    import scanpy as sc

    adata = sc.datasets.pbmc68k_reduced()
    tl.impacc(adata, use_raw=True)
    with silenced(True):
        tl.annotate(adata)
    tl.mds(adata)
    save(adata, output)
    print(summary(stored := StoredResult(adata, KEY)), flush=True)
    write_figures(stored, folder, labels="bulk_labels")
    with silenced(True):
        page = io.write_report(
            adata,
            folder / "report.html",
            title="700 blood cells",
            show="bulk_labels",
            overwrite=True,
        )
    print(f"wrote {output} and the figures beside it; open {page} in a browser")
