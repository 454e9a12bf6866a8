from tieline.flows.cli.app import main

main()
