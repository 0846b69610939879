"""The kind of a file, by its suffix."""

from pathlib import PurePath

from xca.errors import DataError

TEXT, WORKBOOK, STATA, SPSS, PARQUET = "text", "workbook", "Stata", "SPSS", "Parquet"
_READ = {
    ".xlsx .xlsm .xltx .xlsb .xls .ods": WORKBOOK,
    ".dta": STATA,
    ".sav .zsav": SPSS,
    ".parquet .pq": PARQUET,
}
_FROM_R = "Write the table from R with write.csv()."
_NOT_READ = {
    ".gz .bz2 .xz .zip .zst .7z .rar .tar .tgz": "an archive. Unpack it first.",
    ".pdf .doc .docx .htm .html .xml .numbers": "a document. Save its table as .xlsx or .csv.",
    ".biom": "BIOM. Convert it with: biom convert --to-tsv",
    ".qza": "a QIIME 2 artifact. Export it, and convert that to TSV.",
    ".cep": f"Cornell's CEP. Read it with vegan's read.cep(). {_FROM_R}",
    ".rds .rda .rdata": f"R's own. {_FROM_R}",
    ".nc .h5 .hdf5": "netCDF or HDF5. Open it with xarray, scanpy or xca.load.",
    ".h5ad": "an AnnData. Give its path to a fit, or open it with anndata.",
    ".mtx .npy .npz": "a bare matrix. Read it with SciPy or NumPy, and pass that.",
    ".json .feather .arrow .sas7bdat .xpt .db .sqlite": "for pandas to read. Pass its frame.",
}


def kind_of_file(name: str) -> str:
    """Any suffix that is not known is that of text."""
    suffix = PurePath(name).suffix.lower()
    for suffixes, what in _NOT_READ.items():
        if suffix in suffixes.split():
            raise DataError(f"By its suffix, the file {name!r} is {what}")
    return next((kind for suffixes, kind in _READ.items() if suffix in suffixes.split()), TEXT)
