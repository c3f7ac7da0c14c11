from twin_adapters.cli.main import main

main()
