# Where each data set comes from, how it is checked, and what the IMPACC paper
# (Gan & Allen, arXiv:2110.02388) reports on it.
# GEO rewrites its series matrices, so those are checked by content and have no digest.

# SC_IMPACC_GEO_URL, if set, takes the place of this prefix.
geo: https://ftp.ncbi.nlm.nih.gov/geo

datasets:
  GSE67835:
    citation: >-
      Darmanis et al. (2015). A survey of human brain transcriptome diversity at the single
      cell level. PNAS.
    urls:
      counts:
        - https://ftp.ncbi.nlm.nih.gov/geo/series/GSE67nnn/GSE67835/suppl/GSE67835_RAW.tar
      samples:
        - https://ftp.ncbi.nlm.nih.gov/geo/series/GSE67nnn/GSE67835/matrix/GSE67835-GPL15520_series_matrix.txt.gz
        - https://ftp.ncbi.nlm.nih.gov/geo/series/GSE67nnn/GSE67835/matrix/GSE67835-GPL18573_series_matrix.txt.gz
    n_cells: 466
    label_column: cell_type
    # Of the parsed names and counts (counts_digest), as the archive's own is not known.
    counts_sha256: 66bbbe1bd4c5403af6d2758def51e89db210602561be2578da1c90775a337922
    paper:
      name: Brain
      shape: [366, 21413]
      n_clusters: 4
      ari: 0.978
      n_important_genes: 578
      cell_types:
        astrocytes: astrocytes
        neurons: neurons
        oligodendrocytes: oligodendrocytes
        fetal_quiescent: fetal
        fetal_replicating: fetal
      top_genes: [
        THY1, TMEM130, GABRB2, AGXT2L1, UGT8, RNASE1, GABRA1, ERMN, OPALIN, KLK6, CLDN11, SCN2A,
        GABBR2, ENPP2, CNDP1, SLCO1A2, GJA1, AQP4, BCAS1, TF, CLU, UNC80, SPP1, PLP1,
      ]

  GSE84465:
    citation: >-
      Darmanis et al. (2017). Single-cell RNA-seq analysis of infiltrating neoplastic cells at
      the migrating front of human glioblastoma. Cell Reports.
    urls:
      counts:
        - https://ftp.ncbi.nlm.nih.gov/geo/series/GSE84nnn/GSE84465/suppl/GSE84465_GBM_All_data.csv.gz
      samples:
        - https://ftp.ncbi.nlm.nih.gov/geo/series/GSE84nnn/GSE84465/matrix/GSE84465_series_matrix.txt.gz
    n_cells: 3589
    label_column: cell_type
    label_corrections:
      Astocyte: Astrocyte
    # Reported by one other project and not confirmed here, so a mismatch only warns.
    file_sha256: 6431e67742c1f380412a29909bd9c9d297ee5a4966f9d43cdcd0ebff2eebc11e
    paper:
      name: Neoplastic
      # The paper's matrix is EBI's requantification, not GEO's, so this ARI is not for these files.
      source: E-GEOD-84465
      shape: [3576, 28805]
      n_clusters: 7
      ari: 0.908
