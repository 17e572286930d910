usage:
  mandatory-flags:
    desc: The default study needs no flags.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
